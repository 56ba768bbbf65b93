"""The methods paragraph of one recording."""

import mne

from ...files.artefacts.rejection import LIMITS
from ...files.reading import Response, trials_argument
from ...files.settings import Options
from ...results.peaks import MIN_PROBABILITY
from ...results.scene import Scene
from ...results.table.halves import LAG
from ...results.units import MILLI, milliseconds
from ...viz.pages.findings import Findings
from ...viz.pages.parts import Methods
from .. import citing
from .changes import Changes


def response_methods(response: Response, findings: Findings, settings: Options) -> Methods:
    """Describe how an average was made and localised, for the user to check and to adapt."""
    evoked = response.evoked
    scene = findings.scene
    misfit = next(iter(findings.fits.values())).misfit
    kinds = list(dict.fromkeys(misfit.types.tolist()))
    said = [
        citing.software(),
        f"The {citing.sensors(kinds)} had {len(misfit.names)} good channels, sampled at "
        f"{evoked.info['sfreq']:g} Hz{_band(evoked.info)}.",
    ]
    if evoked.baseline is not None:
        span = " to ".join(map(milliseconds, settings.baseline or evoked.baseline))
        said.append(f"The mean from {span} was subtracted.")
    limited = [kind for kind in kinds if kind in LIMITS]
    if response.epochs and limited:
        said.append(citing.rejection(limited, settings))
    noise = "given" if settings.cov else f"estimated from {_noise(response, settings)}"
    said += [_averages(list(findings.fits), response), f"The noise covariance was {noise}."]
    measured = trials_argument(response.epochs) is not None
    if measured:
        said.append(citing.MEASURED)
    said.append(_head(response.forward, kinds, settings))
    said += citing.model(findings.posterior.prior, response.forward)
    if len(findings.fits) > 1:
        said.append("Both conditions shared one set of sources.")
    said += _listing(scene, tempered=not measured)
    if scene.halves:
        said.append(
            "The odd and the even trials were also fitted separately; a half reproduced a source "
            f"if it had one within that radius and within {MILLI * LAG:.0f} ms of the peak."
        )
    return citing.cited(said)


def power_methods(changes: Changes, settings: Options) -> Methods:
    """Describe how band power was measured and localised."""
    comparison = changes.comparison
    kinds = list(dict.fromkeys(comparison.kinds.tolist()))
    name, *others = comparison.powers
    reference = "a given noise covariance" if settings.cov else "white sensor noise"
    if others:
        reference = f"that of '{others[0]}', and rises and falls were fitted separately"
    prior = next(iter(changes.posteriors.values())).prior
    return citing.cited(
        [
            citing.software(),
            f"The covariance of {len(comparison.kinds)} good {citing.sensors(kinds)} channels from "
            f"{comparison.band[0]:g} to {comparison.band[1]:g} Hz was estimated by Welch's method.",
            f"That of '{name}' was contrasted with {reference}.",
            _head(comparison.forward, kinds, settings),
            *citing.model(prior, comparison.forward, power=True),
            *_listing(changes.net, tempered=True),
        ]
    )


def _averages(names: list[str], response: Response) -> str:
    described = []
    for name, evoked in zip(names, response.evokeds, strict=True):
        # An average from another program has lost its count, and claims one trial.
        described.append(f"'{name}'" if evoked.nave == 1 else f"{evoked.nave:g} trials of '{name}'")
    noun = "averages" if len(names) > 1 else "average"
    times = response.evoked.times
    return (
        f"The {noun} of {' and '.join(described)} ran from {milliseconds(times[0])} to "
        f"{milliseconds(times[-1])}."
    )


def _band(info: mne.Info) -> str:
    """Name the filters that are on record. A low-pass at the Nyquist rate is none."""
    edges = []
    if info["highpass"]:
        edges.append(f"high-passed at {info['highpass']:g} Hz")
    if info["lowpass"] < info["sfreq"] / 2:
        edges.append(f"low-passed at {info['lowpass']:g} Hz")
    return f", {' and '.join(edges)}" if edges else ""


def _noise(response: Response, settings: Options) -> str:
    if response.noise_cov is None:
        return "the average itself"
    baseline = citing.baseline(settings)
    return f"{baseline}, in single trials" if response.epochs else baseline


def _head(forward: mne.Forward, kinds: list[str], settings: Options) -> str:
    if settings.forward is None:
        return f"The head was {citing.template(forward, kinds)}"
    return (
        f"The leadfield was computed beforehand, for {forward['nsource']:,} sources in a "
        f"{forward['src'].kind} source space."
    )


def _listing(scene: Scene, *, tempered: bool) -> list[str]:
    anatomy = scene.anatomy
    frame = "MNI305" if anatomy.coordinates[0] == "MNI" else "MRI"
    caution = ", tempered as far as the noise was uncertain" if tempered else ""
    said = [
        f"Sources with a confidence (the posterior probability of their existence{caution}) of at "
        f"least {MIN_PROBABILITY} are reported, in {frame} coordinates, with the 95% credible "
        "radius of their centre, which allows for heavy-tailed coregistration error.",
    ]
    if anatomy.regions is not None and anatomy.hemispheres:
        said.append(citing.atlas(anatomy))
    return said
