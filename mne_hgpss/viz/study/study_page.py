"""The report of a group: what its people share, how good their data are, and then each of them."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import mne
import numpy as np

from ..._prior import Prior
from ...inverse.group import Group
from ...inverse.people import one_each
from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.table import html_table
from ...sources.common import common_space
from ..cap import electrodes_of
from ..pages.parts import (
    Methods,
    add_section,
    alerts,
    bullets,
    caption,
    image,
    paragraph,
    provenance,
)
from ..pages.report import electrodes
from ..quality import FitSheet
from .member import QUALITY, QUALITY_KEY, Inputs, Member
from .prevalence import anatomy_of, prevalence_figure
from .shared import READING, Own, Shared, answer, shared_sources

SAME_PLACE = 1e-4  # m


def add_group_to_report(
    report: mne.Report,
    group: Group,
    evokeds: Sequence[mne.Evoked | Sequence[mne.Evoked]],
    forwards: mne.Forward | Sequence[mne.Forward],
    noise_covs: mne.Covariance | Sequence[mne.Covariance | None] | None = None,
    *,
    names: Sequence[str] | None = None,
    title: str = "The group",
    subjects_dir: Folder = None,
    atlas: Atlas | None = None,
) -> None:
    """Add a section with a group's sources and prevalence, and then one for each person.

    No display is needed, and the saved report is one file that needs no network.

    Parameters
    ----------
    report : mne.Report
        The report, which is modified in place.
    group : Group
        The result of :func:`~mne_hgpss.apply_hgpss_group`.
    evokeds : list
        The averages that the group was fitted to.
    forwards : Forward | list of Forward
        The forward solutions of that fit.
    noise_covs : Covariance | list of Covariance | None
        The noise covariances of that fit.
    names : sequence of str | None
        The people's names. None numbers them from 0, as the fit's warnings do.
    title : str
        The name of the group's section.
    subjects_dir : path-like | None
        As in :func:`plot_estimate`. It is needed if the anatomies differ.
    atlas : str | path-like | list | tuple | None
        As in :func:`find_sources`.
    """
    if not isinstance(group, Group):
        raise TypeError(f"group must be what apply_hgpss_group gives, got {type(group).__name__}.")
    count = len(group.stcs)
    names = [f"Person {k}" for k in range(count)] if names is None else list(map(str, names))
    if not len(evokeds) == len(names) == len(set(names)) == count:
        raise ValueError(
            f"The group has {count} people. Give each their evokeds, and another name."
        )
    forwards = one_each("forwards", forwards, count)
    page = StudyPage(group, forwards, subjects_dir, atlas)
    covs = one_each("noise_covs", noise_covs, count)
    for number, name in enumerate(names):
        inputs = Inputs(evokeds[number], forwards[number], covs[number])
        page.add(Member.of(name, group, number, inputs, subjects_dir=subjects_dir, atlas=atlas))
    page.write_group(report, title)
    page.write_people(report)


class StudyPage:
    """Takes the people in their order, and keeps only what it shows of each."""

    def __init__(
        self,
        group: Group,
        forwards: list[mne.Forward],
        subjects_dir: Folder,
        atlas: Atlas | None = None,
    ) -> None:
        with mne.use_log_level("warning"):
            space = common_space(forwards, subjects_dir)
        first = forwards[0] if space.firsts else None
        self.anatomy = anatomy_of(group.prevalence, first, subjects_dir, atlas)
        self._shares = self.anatomy.magnitude(group.prevalence)
        self._times = group.prevalence.times
        self._nearest = space.nearest
        self._owns: list[Own] = []
        self._quality: dict[str, list[object]] = {}
        self._sections: dict[str, dict[str, str]] = {}
        self._caps: dict[str, dict[str, np.ndarray]] = {}  # Those that are drawn, by person.
        self._sheet_for = cache(FitSheet)  # People with the same types of channel share one.
        self.flagged: list[str] = []

    def add(self, member: Member) -> None:
        """Take in the next person."""
        scene = member.findings.scene
        assumptions = member.findings.notes
        nearest = self._nearest[len(self._sections)]
        for region in scene.regions:
            row, radius, _ = scene.home(region)
            peak = scene.peak_sample(region)
            times = self._times[[region.samples.min(), peak, region.samples.max()]]
            self._owns.append(Own(member.name, nearest[row], radius, *times))
        self._quality[member.name] = member.quality()
        self._sections[member.name] = member.parts(self._sheet_for) | {
            "Electrodes": self._cap(member),
            "Assumptions": bullets(assumptions) if assumptions else "",
        }
        if member.findings.warnings:
            self.flagged.append(member.name)

    @cached_property
    def sources(self) -> list[Shared]:
        """The group's, once everybody is in."""
        count = len(self._nearest)
        return shared_sources(self.anatomy, self._shares, self._times, self._owns, count)

    def write_group(
        self,
        report: mne.Report,
        title: str,
        warnings: Sequence[str] = (),
        more: Mapping[str, str] | None = None,
    ) -> None:
        """Add the group's section, with ``more`` parts after its sources."""
        peaks = [each.place for each in self.sources]
        figure = prevalence_figure(self.anatomy, self._shares, self._times, peaks)
        if self.flagged:
            warnings = [*warnings, f"See the warnings on {', '.join(self.flagged)} below."]
        sources = alerts(warnings) + answer(self.anatomy, self.sources, len(self._nearest))
        sources += image(figure, "Prevalence") + caption(READING)
        rows = [
            [name, *cells, ", ".join(self._numbers(name)) or "none"]
            for name, cells in self._quality.items()
        ]
        people = html_table(rows, ["Person", *QUALITY, "Has the group's"])
        people += caption(QUALITY_KEY)
        add_section(report, title, {"Sources": sources, **(more or {}), "People": people})

    def write_methods(
        self, report: mne.Report, methods: Methods, settings: Mapping[str, object], prior: Prior
    ) -> None:
        """Add how it was done. ``prior`` has the medians over people."""
        ending = provenance([], {**settings, "prior": "medians over people"}, prior)
        del ending["Assumptions"]  # Each person has their own.
        add_section(report, "How it was done", {"Methods": methods.html(), **ending})

    def write_people(self, report: mne.Report) -> None:
        """Add a section for each person."""
        for name, parts in self._sections.items():
            add_section(report, name, parts)

    def _numbers(self, name: str) -> list[str]:
        return [str(k) for k, each in enumerate(self.sources, 1) if name in each.people]

    def _cap(self, member: Member) -> str:
        """Draw a cap only if nobody before had these electrodes."""
        forward = member.findings.scene.forward
        cap = electrodes_of(forward)
        if not cap:
            return ""
        for name, other in self._caps.items():
            if _lies_within(cap, other):
                return paragraph(f"The electrodes lie as those of {name} do.")
        self._caps[member.name] = cap
        return electrodes(forward)


def _lies_within(cap: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> bool:
    """Tell whether another cap has all of these electrodes, at the same places."""
    return all(
        name in other and np.allclose(place, other[name], rtol=0, atol=SAME_PLACE)
        for name, place in cap.items()
    )
