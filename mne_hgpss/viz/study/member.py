"""One person of a fitted group, and their section of the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import mne

from ..._notes import split_warnings
from ...inverse.group import Group
from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.scene import Scene, strongest_of
from ..figures import overview
from ..misfit import Misfit
from ..pages.answer import contrast, headline, summary
from ..pages.cautions import fit_warnings, outside_notes
from ..pages.findings import UNNAMED, Findings, Fit, scenes_of
from ..pages.parts import alerts, asides, image, paragraph
from ..quality import FitSheet, kinds_of

Item = TypeVar("Item")

QUALITY = ("Trials", "Channels", "Peak SNR", "Explained", "Sources", "Warnings")
QUALITY_KEY = (
    "Peak SNR is the highest power of the whitened average, where noise alone stays near 1 "
    "to 3. Explained is the share of that average that the estimate predicts, noise included."
)


class Inputs(NamedTuple):
    """What one person was fitted to."""

    evokeds: mne.Evoked | Sequence[mne.Evoked]
    forward: mne.Forward
    noise_cov: mne.Covariance | None
    notes: Sequence[str] = ()  # On how those were made. Some may be warnings.


@dataclass(frozen=True)
class Member:
    """One person's results."""

    name: str
    findings: Findings
    trials: list[float]  # For each condition.

    @classmethod
    def of(
        cls,
        name: str,
        group: Group,
        number: int,
        inputs: Inputs,
        *,
        subjects_dir: Folder,
        atlas: Atlas | None,
    ) -> "Member":
        """Take the person of this number out of a group."""
        evokeds: list[mne.Evoked] = _listed(inputs.evokeds)
        stcs = _listed(group.stcs[number])
        posteriors = _listed(group.posteriors[number])
        residuals = _listed(group.residuals[number])
        if len(evokeds) != len(stcs):
            raise ValueError(
                f"{name} has {len(evokeds)} averages and {len(stcs)} estimates. Give the evokeds "
                "that the group was fitted to."
            )
        conditions = [evoked.comment or UNNAMED for evoked in evokeds]
        if len(set(conditions)) < len(conditions):
            conditions = [f"{each} ({k})" for k, each in enumerate(conditions, 1)]
        fits = {}
        for k, condition in enumerate(conditions):
            misfit = Misfit(evokeds[k], residuals[k], inputs.noise_cov, inputs.forward)
            fits[condition] = Fit(posteriors[k], misfit)
        scene = Scene(strongest_of(stcs), inputs.forward, posteriors[0], subjects_dir, atlas=atlas)
        notes, cautions = split_warnings(inputs.notes)
        outside, artefacts = split_warnings(outside_notes(posteriors))
        poor = [text for fit in fits.values() for text in fit_warnings(*fit)]
        findings = Findings(
            scene=scene,
            scenes=scenes_of(scene, conditions, stcs),
            fits=fits,
            notes=notes,
            warnings=list(dict.fromkeys([*poor, *artefacts, *cautions])),
            outside=outside,
        )
        return cls(name, findings, [each.nave for each in evokeds])

    def quality(self) -> list[object]:
        """Give the cells below ``QUALITY``. Those of several conditions stand side by side."""
        fits = list(self.findings.fits.values())
        trials = " / ".join(f"{count:g}" for count in self.trials)
        is_counted = any(count != 1 for count in self.trials)  # An imported average claims one.
        return [
            trials if is_counted else "unknown",
            len(fits[0].misfit.data),
            " / ".join(f"{fit.misfit.data_power.max():.1f}" for fit in fits),
            " / ".join(f"{fit.posterior.explained_variance:.0%}" for fit in fits),
            len(self.findings.scene.regions),
            len(self.findings.warnings) or "",
        ]

    def parts(self, sheet_for: Callable[[tuple[str, ...]], FitSheet]) -> dict[str, str]:
        """Give the person's sources and the fit of each condition, by their headings."""
        found = self.findings
        alone = len(found.fits) == 1
        sources = alerts(found.warnings) + paragraph(headline(found.scene, sizes=alone))
        sources += asides(found.outside) + summary(found.scene, sizes=alone)
        if not alone:
            sources += contrast(found.scenes)
        if found.scene.regions:
            name, first = next(iter(found.scenes.items()))
            sample = first.sample(None)
            title = "" if alone else f"{name}, at {first.when(sample)}"
            sources += image(overview(first, sample, title=title), "The sources")
        fits = ""
        for name, fit in found.fits.items():
            fits += paragraph(name, "fw-bold")
            fits += image(sheet_for(kinds_of(fit.misfit)).show(fit.misfit), "Data and fit")
        return {"Sources": sources, "Fit": fits}


def _listed(given: Item | Sequence[Item]) -> list[Item]:
    """Give one item for each condition, though a person with one has it bare."""
    return list(given) if isinstance(given, Sequence) else [given]
