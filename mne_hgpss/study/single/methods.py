"""The methods paragraph of one recording."""

import mne

from ...files.artefacts.rejection import LIMITS
from ...files.reading import Response, trials_argument
from ...files.settings import Options
from ...results.peaks import MIN_PROBABILITY
from ...results.scene import Scene
from ...results.table.halves import LAG
from ...results.units import MILLI, milliseconds
from .. import citing
from .changes import Changes
from .findings import Findings


def response_methods(response: Response, findings: Findings, settings: Options) -> str:
    """Describe how an average was made and localised, for the user to check and to adapt."""
    evoked, scene = response.evoked, findings.scene
    misfit = next(iter(findings.fits.values()))[1]
    kinds = list(dict.fromkeys(misfit.types.tolist()))
    said = [
        citing.software(),
        f"The {citing.sensors(kinds)} had {len(misfit.names)} good channels, sampled at "
        f"{evoked.info['sfreq']:g} Hz{_band(evoked.info)}.",
    ]
    if evoked.baseline is not None:
        span = " to ".join(map(milliseconds, settings.baseline or evoked.baseline))
        said.append(f"The mean from {span} was subtracted.")
    if response.epochs and (limited := [kind for kind in kinds if kind in LIMITS]):
        said.append(citing.rejection(limited, settings))
    averages = " and ".join(
        # An average from another program has lost its count, and claims one trial.
        f"{f'{each.nave:g} trials of ' * (each.nave != 1)}'{name}'"
        for name, each in zip(findings.fits, response.evokeds, strict=True)
    )
    noise = "given" if settings.cov else f"estimated from {_noise(response, settings)}"
    measured = trials_argument(response.epochs) is not None
    said += [
        f"The average{'s' * (len(findings.fits) > 1)} of {averages} ran from "
        f"{milliseconds(evoked.times[0])} to {milliseconds(evoked.times[-1])}.",
        f"The noise covariance was {noise}.",
        *[citing.MEASURED] * measured,
        _head(response.forward, kinds, settings),
        *citing.model(findings.posterior.prior, response.forward),
        *["Both conditions shared one set of sources."] * (len(findings.fits) > 1),
        *_listing(scene, tempered=not measured),
    ]
    if scene.halves:
        said.append(
            "The odd and the even trials were also fitted separately; a half reproduced a source "
            f"if it had one within that radius and within {MILLI * LAG:.0f} ms of the peak."
        )
    return citing.cited(said)


def power_methods(changes: Changes, settings: Options) -> str:
    """Describe how band power was measured and localised."""
    comparison = changes.comparison
    kinds, (name, *others) = list(dict.fromkeys(comparison.kinds.tolist())), comparison.powers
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


def _band(info: mne.Info) -> str:
    """Name the filters that are on record. A low-pass at the Nyquist rate is none."""
    edges = [f"high-passed at {info['highpass']:g} Hz"] * bool(info["highpass"])
    edges += [f"low-passed at {info['lowpass']:g} Hz"] * bool(info["lowpass"] < info["sfreq"] / 2)
    return f", {' and '.join(edges)}" if edges else ""


def _noise(response: Response, settings: Options) -> str:
    if response.noise_cov is None:
        return "the average itself"
    return f"{citing.baseline(settings)}{', in single trials' * bool(response.epochs)}"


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
    caution = ", tempered as far as the noise was uncertain" * tempered
    return [
        f"Sources with a confidence (the posterior probability of their existence{caution}) of at "
        f"least {MIN_PROBABILITY} are reported, in {frame} coordinates, with the 95% credible "
        "radius of their centre, which allows for heavy-tailed coregistration error.",
        *[citing.atlas(anatomy)] * (anatomy.regions is not None and bool(anatomy.hemispheres)),
    ]
