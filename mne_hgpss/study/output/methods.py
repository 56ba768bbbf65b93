"""The methods paragraph of a study, with its references."""

from collections.abc import Sequence

import numpy as np

from ...ep.prior import Prior
from ...files.artefacts.rejection import LIMITS
from ...files.cleaning import DEFAULT_BAND
from ...files.settings import Options
from ...results.units import MILLI, milliseconds
from ...solver.sharing import NEAR
from .. import citing
from ..clusters import FLOOR, LEVEL, N_PERMUTATIONS
from ..contrast import Contrast
from ..people.gathering import Cohort
from ..people.pooling import Pooled


def methods(
    cohort: Cohort, task: str, cleaned: bool, settings: Options, contrast: Contrast, prior: Prior
) -> str:
    """Describe what was done, for the user to check and to adapt."""
    people = list(cohort.people.values())
    return citing.cited(
        [
            *_preparation(people, len(cohort.left_out), task, cleaned, settings),
            *_fit(people, len(contrast.conditions), prior),
            *_test(contrast),
        ]
    )


def _spread(values: Sequence[float]) -> str:
    if min(values) == max(values):
        return f"{values[0]:g}"
    return f"a median of {np.median(values):g} (range {min(values):g} to {max(values):g})"


def _kinds(people: Sequence[Pooled]) -> list[str]:
    return [kind for kind in LIMITS if any(kind in each.evokeds[0] for each in people)]


def _preparation(
    people: Sequence[Pooled], n_left_out: int, task: str, cleaned: bool, settings: Options
) -> list[str]:
    first, kinds = people[0].evokeds[0], _kinds(people)
    sensors = citing.sensors(kinds)
    lost = f"; {n_left_out} more could not be used" if n_left_out else ""
    trials = " and ".join(
        f"{_spread([each.evokeds[k].nave for each in people])} trials of '{evoked.comment}'"
        for k, evoked in enumerate(people[0].evokeds)
    )
    if all(evoked.nave == 1 for each in people for evoked in each.evokeds):  # Counts were lost.
        trials = " and ".join(f"an average of '{each.comment}'" for each in people[0].evokeds)
    noise = citing.baseline(settings)
    if cleaned and settings.baseline is None and settings.band is None:
        noise = f"the pipeline where it had made one, and else from {noise}"
    channels = _spread([len(each.evokeds[0].ch_names) for each in people])
    return [
        f"The {sensors} of {len(people)} people in the task '{task}' was analysed{lost}.",
        citing.software(),
        *_cleaning(kinds, cleaned, settings),
        f"Each person's runs were pooled, which gave {trials}, on {channels} good channels.",
        f"The averages were taken from {milliseconds(first.times[0])} to "
        f"{milliseconds(first.times[-1])} at {first.info['sfreq']:g} Hz, and the noise covariance "
        f"from {noise}.",
        *_measured(people),
    ]


def _measured(people: Sequence[Pooled]) -> list[str]:
    """Say whose noise was measured on their trials."""
    count = sum(each.deviations is not None for each in people)
    if count in (0, len(people)):
        return [citing.MEASURED] * bool(count)
    return [citing.MEASURED, f"That was done for the {count} people whose trials were at hand."]


def _cleaning(kinds: list[str], cleaned: bool, settings: Options) -> list[str]:
    edges = zip(
        ("high", "low"), settings.band or ((0, 0) if cleaned else DEFAULT_BAND), strict=True
    )
    band = " and ".join(f"{kind}-passed at {edge:g} Hz" for kind, edge in edges if edge)
    rejection = citing.rejection(kinds, settings)
    if cleaned:
        further = f", and were then {band}" if band else ""
        said = [f"The data had been cleaned with MNE-BIDS-Pipeline{further}."]
        said += [f"The mean of {citing.baseline(settings)} was subtracted."] * bool(
            settings.baseline
        )
        return said + [rejection] * bool(settings.reject)
    return [
        f"Continuous data were {band or 'not filtered'}, and each trial's mean of "
        f"{citing.baseline(settings)} was subtracted.",
        rejection,
    ]


def _fit(people: Sequence[Pooled], n_conditions: int, prior: Prior) -> list[str]:
    on_template = [each for each in people if each.template]
    own, said = len(people) - len(on_template), []
    if own:
        said.append(
            f"For {own} of them the forward solution was the pipeline's, and sources were mapped "
            "to fsaverage through FreeSurfer's spherical registration."
        )
    if on_template:
        head = citing.template(on_template[0].forward, _kinds(people))
        said.append(f"The head {'of the others ' * bool(own)}was {head}")
    return [
        *said,
        *citing.model(prior, people[0].forward),
        "All people were fitted together, each under a prior from the locations and latencies of "
        "the others' sources.",
        *["A person's conditions shared one set of sources."] * (n_conditions > 1),
        "Prevalence is the expected share of people with an active source within "
        f"{MILLI * NEAR:.0f} mm.",
        citing.ATLAS,
    ]


def _test(contrast: Contrast) -> list[str]:
    if contrast.clusters is None:
        return []
    flips = 2 ** (len(contrast.currents) - 1)
    count = f"all {flips}" if flips <= N_PERMUTATIONS else f"{N_PERMUTATIONS} random"
    return [
        "For the contrast, each source's current was signed by that person's mean of all trials "
        f"and summed within each of {len(contrast.regions)} regions. The differences between "
        f"conditions{' from the event on' * bool(contrast.times[-1] >= 0)} were tested by a "
        f"two-sided cluster permutation test (Maris and Oostenveld, 2007) with {count} sign flips. "
        f"Clusters joined neighbouring regions and samples whose t value passed p < {LEVEL}, with "
        f"{FLOOR:g} of the largest variance added to each, and were scored by their summed t."
    ]
