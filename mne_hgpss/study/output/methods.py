"""The methods paragraph of a study, with its references."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from ..._version import __version__
from ...files.artefacts.rejection import LIMITS, OUTLIER, UNITS
from ...files.cleaning import DEFAULT_BAND
from ...files.settings import Settings
from ...results.units import MILLI, milliseconds
from ...solver.sharing import NEAR
from ...viz.pages.parts import bullets, paragraph
from ..clusters import FLOOR, LEVEL, N_PERMUTATIONS
from ..contrast import Contrast
from ..people.gathering import Cohort
from ..people.pooling import Pooled

REFERENCES = {
    "Desikan et al., 2006": "An automated labeling system for subdividing the human cerebral "
    "cortex on MRI scans into gyral based regions of interest. NeuroImage 31, 968-980.",
    "Gramfort et al., 2013": "MEG and EEG data analysis with MNE-Python. Frontiers in "
    "Neuroscience 7, 267.",
    "Kuzin et al., 2018": "Spatio-temporal structured sparse regression with hierarchical Gaussian "
    "process priors. IEEE Transactions on Signal Processing. arXiv:1807.05561.",
    "Maris and Oostenveld, 2007": "Nonparametric statistical testing of EEG- and MEG-data. Journal "
    "of Neuroscience Methods 164, 177-190.",
}


def methods(
    cohort: Cohort, task: str, cleaned: bool, settings: Settings, contrast: Contrast
) -> str:
    """Describe what was done, for the user to check and to adapt."""
    people = list(cohort.people.values())
    text = " ".join(
        [
            *_preparation(people, len(cohort.left_out), task, cleaned, settings),
            *_fit(people, len(contrast.conditions)),
            *_test(contrast),
        ]
    )
    cited = [f"{key}. {title}" for key, title in REFERENCES.items() if key in text]
    return paragraph(text) + bullets(cited)


def _spread(values: Sequence[float]) -> str:
    if min(values) == max(values):
        return f"{values[0]:g}"
    return f"a median of {np.median(values):g} (range {min(values):g} to {max(values):g})"


def _kinds(people: Sequence[Pooled]) -> list[str]:
    return [kind for kind in LIMITS if any(kind in each.evokeds[0] for each in people)]


def _preparation(
    people: Sequence[Pooled], n_left_out: int, task: str, cleaned: bool, settings: Settings
) -> list[str]:
    first, kinds = people[0].evokeds[0], _kinds(people)
    sensors = " and ".join(dict.fromkeys("EEG" if kind == "eeg" else "MEG" for kind in kinds))
    lost = f"; {n_left_out} more could not be used" if n_left_out else ""
    trials = " and ".join(
        f"{_spread([each.evokeds[k].nave for each in people])} trials of '{evoked.comment}'"
        for k, evoked in enumerate(people[0].evokeds)
    )
    noise = _baseline(settings)
    if cleaned and settings.baseline is None and settings.band is None:
        noise = f"the pipeline where it had made one, and else from {noise}"
    channels = _spread([len(each.evokeds[0].ch_names) for each in people])
    return [
        f"The {sensors} of {len(people)} people in the task '{task}' was analysed{lost}.",
        f"It was read with MNE-Python {version('mne')} (Gramfort et al., 2013).",
        *_cleaning(kinds, cleaned, settings),
        f"Each person's runs were pooled, which gave {trials}, on {channels} good channels.",
        f"The averages were taken from {milliseconds(first.times[0])} to "
        f"{milliseconds(first.times[-1])} at {first.info['sfreq']:g} Hz, and the noise covariance "
        f"from {noise}.",
    ]


def _baseline(settings: Settings) -> str:
    if settings.baseline is None:
        return "the time before the event"
    return " to ".join(map(milliseconds, settings.baseline))


def _cleaning(kinds: list[str], cleaned: bool, settings: Settings) -> list[str]:
    edges = zip(
        ("high", "low"), settings.band or ((0, 0) if cleaned else DEFAULT_BAND), strict=True
    )
    band = " and ".join(f"{kind}-passed at {edge:g} Hz" for kind, edge in edges if edge)
    limits = " or ".join(f"{LIMITS[kind] / UNITS[kind][0]:.0f} {UNITS[kind][1]}" for kind in kinds)
    rejection = f"Trials over {settings.reject or 0:g} µV peak to peak were rejected."
    if cleaned:
        further = f", and were then {band}" if band else ""
        said = [f"The data had been cleaned with MNE-BIDS-Pipeline{further}."]
        said += [f"The mean of {_baseline(settings)} was subtracted."] * bool(settings.baseline)
        return said + [rejection] * bool(settings.reject)
    if settings.reject is None:
        rejection = f"Trials over {limits} peak to peak " + (
            f"and {OUTLIER} times the median, in that span or as a departure from the median "
            "trial's shape, were rejected."
            if settings.baseline
            else "were rejected, with the limit raised where it would have left fewer than half."
        )
    return [
        f"Continuous data were {band or 'not filtered'}, and each trial's mean of "
        f"{_baseline(settings)} was subtracted.",
        "No trial was rejected by its size." if settings.reject == 0 else rejection,
    ]


def _fit(people: Sequence[Pooled], n_conditions: int) -> list[str]:
    kinds = set(_kinds(people))
    heads = ["three layers for EEG, which was referenced to the average"] * ("eeg" in kinds)
    heads += ["one layer for MEG, scaled to the digitised head"] * bool(kinds - {"eeg"})
    borrowed = [each for each in people if each.template]
    own, said = len(people) - len(borrowed), []
    if own:
        said.append(
            f"For {own} of them the forward solution was the pipeline's, and people met on "
            "fsaverage through FreeSurfer's spherical registration."
        )
    if borrowed:
        said.append(
            f"The head {'of the others ' * bool(own)}was the template fsaverage, with "
            f"{borrowed[0].forward['nsource']:,} cortical sources and a boundary-element model "
            f"({'; '.join(heads)})."
        )
    return [
        *said,
        f"Sources were estimated with mne-hgpss {__version__}, under a spike-and-slab prior whose "
        "support follows hierarchical Gaussian processes (Kuzin et al., 2018). All people were "
        "fitted together, each under a prior from the places and times of the others' sources.",
        *["A person's conditions shared one support."] * (n_conditions > 1),
        "Prevalence is the expected share of people with an active source within "
        f"{MILLI * NEAR:.0f} mm. Regions are those of the Desikan-Killiany atlas (Desikan et al., "
        "2006).",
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
