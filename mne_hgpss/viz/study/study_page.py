"""The report of a group: what its people share, how good their data are, and then each of them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import mne
import numpy as np

from ...inverse.group import Group
from ...inverse.people import one_each
from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.table import html_table
from ...sources.common import common_space
from ..cap import _electrodes
from ..pages.parts import add_section, alerts, bullets, image, paragraph
from ..pages.report import electrodes
from .member import QUALITY, QUALITY_KEY, Member
from .prevalence import anatomy_of, prevalence_figure
from .shared import READING, Own, Shared, answer, shared_sources

SAME_PLACE = 1e-4  # m


def add_group_to_report(
    report: mne.Report,
    group: Group,
    evokeds: Sequence,
    forwards: Any,
    noise_covs: Any = None,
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
    given = zip(evokeds, forwards, one_each("noise_covs", noise_covs, count), strict=True)
    for number, (name, inputs) in enumerate(zip(names, given, strict=True)):
        page.add(Member.of(name, group, number, inputs, subjects_dir, atlas=atlas))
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
        self._times, self._nearest = group.prevalence.times, space.nearest
        self._owns: list[Own] = []
        self._quality: dict[str, list[object]] = {}
        self._sections: dict[str, dict[str, str]] = {}
        self._caps: dict[str, dict[str, np.ndarray]] = {}  # Those that are drawn, by person.
        self.flagged: list[str] = []

    def add(self, member: Member, assumptions: Sequence[str] = ()) -> None:
        """Take in the next person."""
        scene, nearest = member.scene, self._nearest[len(self._sections)]
        for region in scene.regions:
            row, radius, _ = scene.home(region)
            peak = scene.peak_sample(region)
            times = self._times[[region.samples.min(), peak, region.samples.max()]]
            self._owns.append(Own(member.name, nearest[row], radius, *times))
        self._quality[member.name] = member.quality()
        self._sections[member.name] = member.parts() | {
            "Electrodes": self._cap(member),
            "Assumptions": bullets(assumptions) if assumptions else "",
        }
        self.flagged += [member.name] if member.warnings else []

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
        figure = prevalence_figure(self.anatomy, self._shares, self._times, peaks, None, False)
        if self.flagged:
            warnings = [*warnings, f"See the warnings on {', '.join(self.flagged)} below."]
        sources = alerts(warnings) + answer(self.anatomy, self.sources, len(self._nearest))
        sources += image(figure, "Prevalence") + paragraph(READING, "small text-muted")
        rows = [
            [name, *cells, ", ".join(self._numbers(name)) or "none"]
            for name, cells in self._quality.items()
        ]
        people = html_table(rows, ["Person", *QUALITY, "Has the group's"])
        people += paragraph(QUALITY_KEY, "small text-muted")
        add_section(report, title, {"Sources": sources, **(more or {}), "People": people})

    def write_people(self, report: mne.Report) -> None:
        """Add a section for each person."""
        for name, parts in self._sections.items():
            add_section(report, name, parts)

    def _numbers(self, name: str) -> list[str]:
        return [str(k) for k, each in enumerate(self.sources, 1) if name in each.people]

    def _cap(self, member: Member) -> str:
        """Draw a cap only if nobody before had these electrodes."""
        if not (cap := _electrodes(member.scene.forward)):
            return ""
        for name, other in self._caps.items():
            if all(k in other and np.allclose(v, other[k], 0, SAME_PLACE) for k, v in cap.items()):
                return paragraph(f"The electrodes lie as those of {name} do.")
        self._caps[member.name] = cap
        return electrodes(member.scene.forward)
