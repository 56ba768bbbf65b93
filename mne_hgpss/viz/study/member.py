"""One person of a fitted group, and their section of the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne

from ..._notes import split_warnings
from ...inverse.group import Group
from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.posterior import Posterior
from ...results.scene import Scene, strongest_of
from ..figures import overview
from ..misfit import Misfit
from ..pages.answer import contrast, headline, summary
from ..pages.cautions import fit_warnings, outside_notes
from ..pages.parts import alerts, asides, image, paragraph
from ..quality import fit_figure

QUALITY = ("Trials", "Channels", "Peak SNR", "Explained", "Sources", "Warnings")
QUALITY_KEY = (
    "Peak SNR is the highest power of the whitened average, where noise alone stays near 1 "
    "to 3. Explained is the share of that average that the estimate predicts, noise included."
)


@dataclass(frozen=True)
class Member:
    """The dicts are by condition. After two, ``scenes`` has their difference."""

    name: str
    scene: Scene  # The sources, in the order of their strength in any condition.
    scenes: dict[str, Scene]
    fits: dict[str, tuple[Posterior, Misfit]]
    trials: list[float]
    warnings: list[str]
    outside: list[str]  # What is not cortex, and no warning.

    @classmethod
    def of(
        cls,
        name: str,
        group: Group,
        number: int,
        inputs: tuple[Any, mne.Forward, mne.Covariance | None],
        subjects_dir: Folder,
        cautions: Sequence[str] = (),
        atlas: Atlas | None = None,
    ) -> "Member":
        """Take a person out of a group. ``inputs`` are their averages, forward and covariance."""
        given, forward, noise_cov = inputs
        evokeds, stcs, posteriors, residuals = (
            list(each) if isinstance(each, list | tuple) else [each]
            for each in (
                given,
                group.stcs[number],
                group.posteriors[number],
                group.residuals[number],
            )
        )
        if len(evokeds) != len(stcs):
            raise ValueError(
                f"{name} has {len(evokeds)} averages and {len(stcs)} estimates. Give the evokeds "
                "that the group was fitted to."
            )
        names = [evoked.comment or "response" for evoked in evokeds]
        if len(set(names)) < len(names):
            names = [f"{each} ({k})" for k, each in enumerate(names, 1)]
        misfits = [
            Misfit(*pair, noise_cov, forward) for pair in zip(evokeds, residuals, strict=True)
        ]
        fits = dict(zip(names, zip(posteriors, misfits, strict=True), strict=True))
        scene = Scene(strongest_of(stcs), forward, posteriors[0], subjects_dir, atlas=atlas)
        if len(stcs) == 2:
            names, stcs = [*names, " minus ".join(names)], [*stcs, stcs[0] - stcs[1]]
        scenes = dict(zip(names, map(scene.showing, stcs), strict=True))
        notes, artefacts = split_warnings(outside_notes(posteriors))
        poor = (text for fit in fits.values() for text in fit_warnings(*fit))
        warnings = list(dict.fromkeys([*poor, *artefacts, *cautions]))
        return cls(name, scene, scenes, fits, [each.nave for each in evokeds], warnings, notes)

    def quality(self) -> list[object]:
        """Give the cells below ``QUALITY``. Those of several conditions stand side by side."""
        posteriors, misfits = zip(*self.fits.values(), strict=True)
        return [
            " / ".join(f"{count:g}" for count in self.trials),
            len(misfits[0].data),
            " / ".join(f"{each.data_power.max():.1f}" for each in misfits),
            " / ".join(f"{each.explained_variance:.0%}" for each in posteriors),
            len(self.scene.regions),
            len(self.warnings) or "",
        ]

    def parts(self) -> dict[str, str]:
        """Give the person's sources and the fit of each condition, by their headings."""
        scene, alone = self.scene, len(self.fits) == 1
        sources = alerts(self.warnings) + paragraph(headline(scene, sizes=alone))
        sources += asides(self.outside) + summary(scene, sizes=alone)
        sources += "" if alone else contrast(self.scenes)
        if scene.regions:
            name, first = next(iter(self.scenes.items()))
            sample = first.sample(None)
            title = "" if alone else f"{name}, at {first.when(sample)}"
            sources += image(overview(first, sample, title=title), "The sources")
        fits = (
            paragraph(name, "fw-bold") + image(fit_figure(misfit, managed=False), "Data and fit")
            for name, (_, misfit) in self.fits.items()
        )
        return {"Sources": sources, "Fit": "".join(fits)}
