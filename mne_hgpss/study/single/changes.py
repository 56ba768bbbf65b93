"""Fit the rise and the fall of band power, and gather what the files and the report show."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mne.minimum_norm import InverseOperator

from ..._notes import prefixed, split_warnings
from ...files.power.comparison import Comparison
from ...inverse.power import apply_hgpss_cov
from ...results.atlases import Atlas, region_in_sentence
from ...results.courses import region_rows
from ...results.posterior import Posterior
from ...results.scene import Scene
from ...results.units import POWER
from ...sensors.channels import check_head_position
from ...sources.space import Estimate
from ...viz.pages.answer import headline
from ...viz.pages.cautions import outside_notes
from ...viz.quality import UNITS
from ..decibels import filtered_power, region_decibels
from ..remarks import remarks
from .findings import frame_notes

RISE = "rise"
FALL = "fall"
NET = "net"  # Their sum.
ONGOING = (
    "Ongoing activity is everywhere, and the sources are only its strongest components. To see a "
    "change, give --event or --versus."
)


@dataclass(frozen=True)
class Changes:
    """The dicts hold the rise and the fall, or against noise just the power."""

    comparison: Comparison
    scenes: dict[str, Scene]  # A fall's estimate is negative.
    posteriors: dict[str, Posterior]
    net: Scene  # Their sum.
    notes: list[str]
    warnings: list[str]
    outside: list[str]  # What is not cortex, and no warning.

    @property
    def probability(self) -> Estimate:
        """The higher of each source's chances of a rise and of a fall."""
        maps = [each.probability for each in self.posteriors.values()]
        highest = maps[0].copy()
        highest.data = np.max([each.data for each in maps], axis=0)
        return highest

    @property
    def subject(self) -> str:
        """What was localised, as a heading."""
        return f"{self.title(POWER.name)}: {' versus '.join(self.comparison.powers)}"

    def noun(self, name: str) -> str:
        """Say what a row of one of the maps is."""
        return name if name in (RISE, FALL) else "source"

    def title(self, name: str) -> str:
        """Name one of the maps, or the "net" one."""
        band = "{:g} to {:g} Hz".format(*self.comparison.band)
        if name == POWER.name or len(self.scenes) == 1:
            return f"Power at {band}"
        change = "Change" if name == NET else name.capitalize()
        return f"{change} in power at {band}"

    @property
    def headlines(self) -> list[str]:
        """What was compared, and a sentence on each map."""
        if len(self.scenes) == 1:
            found = headline(self.net) if self.net.regions else "No source stands out of the noise."
            return [f"{self.subject}. {found}", ONGOING]
        (name, own), (other, reference) = self.comparison.powers.items()
        kinds = self.comparison.kinds
        ratios = []
        for kind in dict.fromkeys(kinds.tolist()):
            ratio = own.level(kinds == kind) / reference.level(kinds == kind)
            which = f" ({UNITS[kind].title})" if len(set(kinds)) > 1 else ""
            ratios.append(f"{ratio:.2f}{which}")
        return [
            f"{self.title(POWER.name)} in '{name}' is {' or '.join(ratios)} times that in "
            f"'{other}', over all the sensors.",
            *(
                headline(scene, key) if scene.regions else f"No probable {key} was found."
                for key, scene in self.scenes.items()
            ),
        ]


def find_decibels(changes: Changes, inverse: InverseOperator) -> dict[str, float]:
    """Give each region's change through the fixed filter; none without a second condition."""
    comparison = changes.comparison
    if len(comparison.powers) == 1:
        return {}
    power, reference = (
        filtered_power(inverse, each.cov, comparison.info) for each in comparison.powers.values()
    )
    return region_decibels(power, reference, region_rows(changes.net))


def decibels_in_words(decibels: dict[str, float]) -> list[str]:
    """Name the regions with the largest fall and the largest rise."""
    if not decibels:
        return []
    lowest = min(decibels, key=decibels.__getitem__)
    highest = max(decibels, key=decibels.__getitem__)
    return [
        f"Through the fixed filter, the change runs from {decibels[lowest]:+.1f} dB in the "
        f"{region_in_sentence(lowest)} to {decibels[highest]:+.1f} dB in the "
        f"{region_in_sentence(highest)}. Compare conditions and people in dB, not in {POWER.unit}."
    ]


def find_changes(
    comparison: Comparison, subjects_dir: Path | None, anatomy: str, atlas: Atlas | None = None
) -> Changes:
    """Localise where power exceeds the reference, and the reverse. Nothing is printed."""
    forward = comparison.forward
    info, *others = comparison.infos
    frame = frame_notes(forward, subjects_dir, atlas)
    pair = comparison.cov, comparison.noise_cov
    pairs = {RISE: pair, FALL: pair[::-1]} if others else {POWER.name: pair}
    scenes = {}
    posteriors = {}
    with remarks() as notes:
        for other in others:
            check_head_position(other, info, pair[0].ch_names, "the first file")
    said: dict[str, list[str]] = {}
    for name, (cov, reference) in pairs.items():
        with remarks() as said[name]:
            stc, posteriors[name] = apply_hgpss_cov(
                cov, info, forward, reference, anatomy=anatomy, return_posterior=True
            )
        scenes[name] = Scene(
            -stc if name == FALL else stc, forward, posteriors[name], subjects_dir, atlas=atlas
        )
    for name, own in said.items():
        for note in own:
            of_both = all(note in each for each in said.values())
            notes.append(note if of_both else prefixed(f"For '{name}'", note))
    net, *falls = scenes.values()
    if falls:
        net = net.showing(net.stc + falls[0].stc)
        net.regions = []  # The rise's would be taken for those of both.
    outside, artefacts = split_warnings(outside_notes(posteriors.values()))
    notes, warnings = split_warnings(dict.fromkeys([*notes, *frame, *artefacts]))
    return Changes(
        comparison=comparison,
        scenes=scenes,
        posteriors=posteriors,
        net=net,
        notes=notes,
        warnings=warnings,
        outside=outside,
    )
