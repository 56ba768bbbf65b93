"""What the methods paragraphs of ``localize`` and ``group`` share: the model, and its sources."""

from collections.abc import Iterable
from importlib.metadata import version

import mne

from .._prior import Prior
from .._version import __version__
from ..files.artefacts.rejection import LIMITS, OUTLIER, UNITS
from ..files.settings import Options
from ..results.anatomy import Anatomy
from ..results.units import MILLI, milliseconds
from ..viz.pages.parts import Methods
from .effects.design import Design
from .effects.permutation import N_PERMUTATIONS

REFERENCES = {
    "Desikan et al., 2006": "An automated labeling system for subdividing the human cerebral "
    "cortex on MRI scans into gyral based regions of interest. NeuroImage 31, 968-980.",
    "Freedman and Lane, 1983": "A nonstochastic interpretation of reported significance levels. "
    "Journal of Business and Economic Statistics 1, 292-298.",
    "Gramfort et al., 2013": "MEG and EEG data analysis with MNE-Python. Frontiers in "
    "Neuroscience 7, 267.",
    "Kuzin et al., 2018": "Spatio-temporal structured sparse regression with hierarchical Gaussian "
    "process priors. IEEE Transactions on Signal Processing. arXiv:1807.05561.",
    "Maris and Oostenveld, 2007": "Nonparametric statistical testing of EEG- and MEG-data. Journal "
    "of Neuroscience Methods 164, 177-190.",
}
CHAIN = (
    "Sources lasted and moved from frame to frame as a Markov chain, whose transitions were "
    "derived from that model's two-level Gaussian process. "
)
MEASURED = (
    "The noise of each temporal mode was measured on the trials' deviations from their average, "
    "and shrunk towards that covariance."
)


def cited(sentences: Iterable[str]) -> Methods:
    """Join sentences, and list the references that they cite."""
    text = " ".join(sentences)
    return Methods(text, [f"{key}. {title}" for key, title in REFERENCES.items() if key in text])


def software() -> str:
    """Say what read the data."""
    return f"The data were read with MNE-Python {version('mne')} (Gramfort et al., 2013)."


def atlas(anatomy: Anatomy) -> str:
    """Say whose the regions are."""
    if anatomy.atlas is None:
        return "Regions are those of the Desikan-Killiany atlas (Desikan et al., 2006)."
    return f"Regions are those of the atlas '{anatomy.atlas.title}'."


def permutations(designs: Iterable[Design], measure: str) -> list[str]:
    """Describe the tests of a formula's terms on each person's ``measure``."""
    said = []
    for design in designs:
        count = design.model.n_distinct
        number = f"all {count}" if count <= N_PERMUTATIONS else f"{N_PERMUTATIONS} random"
        kind = "sign flips" if design.model.flips else "permutations"
        subject = f"The term '{design.term}'" if design.variables else "The mean"
        model = ""
        if design.model.nuisance.size:
            model = f" of the residuals (Freedman and Lane, 1983) in the model '{design.formula}'"
        said.append(f"{subject} of each person's {measure} was tested by {number} {kind}{model}.")
    return [
        *said,
        "The statistic was the studentised sum of products between different people, which does "
        "not assume that they are equally noisy.",
    ]


def sensors(kinds: Iterable[str]) -> str:
    """Name the modalities of these types of channel."""
    names = {"eeg": "EEG", "mag": "MEG", "grad": "MEG"}
    return " and ".join(dict.fromkeys(names.get(kind, "intracranial EEG") for kind in kinds))


def baseline(settings: Options) -> str:
    """Name the span that shows the noise."""
    if settings.baseline is None:
        return "the time before the event"
    return " to ".join(map(milliseconds, settings.baseline))


def rejection(kinds: list[str], settings: Options) -> str:
    """Say by which rule trials were rejected."""
    if settings.reject == 0:
        return "No trial was rejected by amplitude."
    if settings.reject is not None:
        return f"Trials over {settings.reject:g} µV peak to peak were rejected."
    limits = " or ".join(f"{LIMITS[kind] / UNITS[kind][0]:.0f} {UNITS[kind][1]}" for kind in kinds)
    if settings.baseline:
        return (
            f"Trials over {limits} peak to peak and {OUTLIER} times the median, in the baseline or "
            "as a departure from the median trial's shape, were rejected."
        )
    return (
        f"Trials over {limits} peak to peak were rejected, with the limit raised where it would "
        "have left fewer than half."
    )


def template(forward: mne.Forward, kinds: Iterable[str]) -> str:
    """Describe the template head, as the end of a sentence."""
    kinds = set(kinds)
    heads = []
    if "eeg" in kinds:
        heads.append("three layers for EEG, which was referenced to the average")
    if kinds - {"eeg"}:
        heads.append("one layer for MEG, scaled to the digitised head")
    where = "cortical sources" if forward["src"].kind == "surface" else "sources through the brain"
    return (
        f"the template fsaverage, with {forward['nsource']:,} {where} and a "
        f"boundary-element model ({'; '.join(heads)})."
    )


def model(prior: Prior, forward: mne.Forward, power: bool = False) -> list[str]:
    """Describe the model and its inference."""
    length = 2 * MILLI * (prior.frame_length or 0)  # That field is the hop.
    explained = f"In half-overlapping frames of {length:g} ms, the data were"
    if power:
        explained = "The excess of the band's covariance over its reference was"
    patches = "a cortical patch"
    rivals = "ocular, deep"
    if forward["src"].kind != "surface":  # It has deep sources of its own.
        patches = "a patch of the source space"
        rivals = "ocular"
    if prior.symmetry:
        patches += " or a mirrored pair of patches"
    linked = "" if power else CHAIN
    return [
        f"Sources were estimated with mne-hgpss {__version__}, which extends the hierarchical "
        "spike-and-slab model (Kuzin et al., 2018).",
        f"{explained} explained by a few sources, each {patches}, with Gaussian amplitudes that "
        f"were integrated out. The model allowed for leadfield error, and the sources competed "
        f"with {rivals} and single-channel topographies.",
        f"{linked}Inference was by expectation propagation over those sources, not by the paper's "
        "own algorithm (which is method='ep'), and the estimate is the posterior mean.",
    ]
