"""The methods paragraph of a study, with its references."""

from collections.abc import Sequence

import numpy as np

from ..._prior import Prior
from ...files.artefacts.rejection import LIMITS
from ...files.cleaning import DEFAULT_BAND
from ...files.settings import Options
from ...results.anatomy import Anatomy
from ...results.units import MILLI, milliseconds
from ...solver.sharing import NEAR
from ...viz.pages.answer import span
from ...viz.pages.parts import Methods
from .. import citing
from ..analysis import Analysis
from ..effects.permutation import LEVEL
from ..effects.regions import RADIUS
from ..people.gathering import Cohort
from ..people.pooling import Pooled


def methods(
    cohort: Cohort,
    settings: Options,
    analysis: Analysis,
    *,
    task: str | None,
    from_pipeline: bool,
    prior: Prior,
    anatomy: Anatomy,
) -> Methods:
    """Describe what was done, for the user to check and to adapt."""
    people = list(cohort.people.values())
    n_left_out = len(cohort.left_out)
    return citing.cited(
        [
            *_preparation(people, n_left_out, task, from_pipeline, settings),
            *_fit(people, len(analysis.waves.conditions), prior),
            citing.atlas(anatomy),
            *_tests(analysis),
            *_measures(analysis),
        ]
    )


def _spread(values: Sequence[float]) -> str:
    if min(values) == max(values):
        return f"{values[0]:g}"
    return f"a median of {np.median(values):g} (range {min(values):g} to {max(values):g})"


def _kinds(people: Sequence[Pooled]) -> list[str]:
    return [kind for kind in LIMITS if any(kind in each.evokeds[0] for each in people)]


def _preparation(
    people: Sequence[Pooled], n_left_out: int, task: str | None, cleaned: bool, settings: Options
) -> list[str]:
    first = people[0].evokeds[0]
    sensors = citing.sensors(_kinds(people))
    lost = f"; {n_left_out} more could not be used" if n_left_out else ""
    doing = f" in the task '{task}'" if task else ""
    noise = citing.baseline(settings)
    if cleaned and settings.baseline is None and settings.band is None:
        noise = f"the pipeline where it had made one, and else from {noise}"
    channels = _spread([len(each.evokeds[0].ch_names) for each in people])
    return [
        f"The {sensors} of {len(people)} people{doing} was analysed{lost}.",
        citing.software(),
        *_cleaning(people, cleaned, settings),
        f"Each person had {_trials(people)}, on {channels} good channels.",
        f"The averages were taken from {milliseconds(first.times[0])} to "
        f"{milliseconds(first.times[-1])} at {first.info['sfreq']:g} Hz, and the noise covariance "
        f"from {noise}.",
        *_measured(people),
    ]


def _trials(people: Sequence[Pooled]) -> str:
    names = [evoked.comment for evoked in people[0].evokeds]
    counts = np.array([[evoked.nave for evoked in each.evokeds] for each in people])
    if (counts == 1).all():  # They were lost.
        return " and ".join(f"an average of '{name}'" for name in names)
    pairs = zip(names, counts.T.tolist(), strict=True)
    trials = " and ".join(f"{_spread(own)} trials of '{name}'" for name, own in pairs)
    return f"{trials}, pooled over their runs"


def _measured(people: Sequence[Pooled]) -> list[str]:
    """Say whose noise was measured on their trials."""
    count = sum(each.deviations is not None for each in people)
    if not count:
        return []
    if count == len(people):
        return [citing.MEASURED]
    return [citing.MEASURED, f"That was done for the {count} people whose trials were at hand."]


def _cleaning(people: Sequence[Pooled], cleaned: bool, settings: Options) -> list[str]:
    averaged = all(each.deviations is None for each in people)
    default = (0, 0) if cleaned or averaged else DEFAULT_BAND
    edges = zip(("high", "low"), settings.band or default, strict=True)
    band = " and ".join(f"{kind}-passed at {edge:g} Hz" for kind, edge in edges if edge)
    rejection = citing.rejection(_kinds(people), settings)
    further = f", and were then {band}" if band else ""
    if averaged and not cleaned:
        return [
            f"The averages had been made beforehand{further}.",
            f"The mean of {citing.baseline(settings)} was subtracted.",
        ]
    if cleaned:
        said = [f"The data had been cleaned with MNE-BIDS-Pipeline{further}."]
        if settings.baseline:
            said.append(f"The mean of {citing.baseline(settings)} was subtracted.")
        if settings.reject:
            said.append(rejection)
        return said
    return [
        f"Continuous data were {band or 'not filtered'}, and each trial's mean of "
        f"{citing.baseline(settings)} was subtracted.",
        rejection,
    ]


def _fit(people: Sequence[Pooled], n_conditions: int, prior: Prior) -> list[str]:
    on_template = [each for each in people if each.template]
    own = len(people) - len(on_template)
    said = []
    if own:
        said.append(
            f"For {own} of them the forward solution was the pipeline's, and sources were mapped "
            "to fsaverage through FreeSurfer's spherical registration."
        )
    if on_template:
        head = citing.template(on_template[0].forward, _kinds(people))
        whose = "The head of the others" if own else "The head"
        said.append(f"{whose} was {head}")
    said += citing.model(prior, people[0].forward)
    said.append(
        "All people were fitted together, each under a prior from the locations and latencies of "
        "the others' sources."
    )
    if n_conditions > 1:
        said.append("A person's conditions shared one set of sources.")
    said.append(
        "Prevalence is the expected share of people with an active source within "
        f"{MILLI * NEAR:.0f} mm."
    )
    return said


def _tests(analysis: Analysis) -> list[str]:
    if not analysis.tests:
        return []
    designs = {test.design.term: test.design for test in analysis.tests}.values()
    where = (
        "In each planned window, the largest cluster in time (Maris and Oostenveld, 2007) and the "
        "mean over time were tested, and the smaller p was corrected by the same rearrangements."
        if analysis.planned
        else "The epoch was searched from the event on, by the largest cluster in time (Maris and "
        f"Oostenveld, 2007) of samples that passed p < {LEVEL}."
    )
    return [
        *citing.permutations(designs, "contrast of the averages, at all sensors at once,"),
        where,
        "To test for other generators, the maps were first scaled to the same strength.",
        "Each effect was localised by one fit of the linear model's coefficient, with the people's "
        "residuals as its noise.",
    ]


def _measures(analysis: Analysis) -> list[str]:
    regions = {
        "places": f"balls of {MILLI * RADIUS:.0f} mm radius around the given places",
        "atlas": "the atlas's regions",
        "sources": f"balls of {MILLI * RADIUS:.0f} mm radius around the sources of the mean of all "
        "people and conditions",
    }
    windows = ", ".join(span(*window) for window in analysis.windows.values())
    chosen = "" if analysis.planned else ", around the peaks of that mean of everybody"
    return [
        f"Waveforms of {regions[analysis.origin]} were read by a linear filter with three dipoles "
        "a region, along a direction that did not depend on the conditions' or the groups' labels.",
        f"Mean amplitudes and peak latencies were measured from {windows}{chosen}.",
    ]
