"""Check what the inputs claim against the data: the noise's level and pattern, and the rank.

``nave`` and the covariance are often wrong, and an average's own baseline can show that.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import mne
import numpy as np
from mne.utils import logger, warn
from scipy.linalg import orth

from .channels import MEG, types_of
from .noise import baseline_of
from .recording import Recording
from .screening import WRONG_UNITS
from .whitening import Sensors, covariance_matrix, make_projector

# The baseline's power over what is claimed. Within the first the claim stands, as a short baseline
# scatters so much; from the second on the baseline counts, and between them both do: equation (29).
LOUDER = (1.8, 3.0)
QUIETER = (1 / 3, 1 / 8)
SLOW_HALF = 2.0  # A short baseline, less its mean, misses about half of the noise.
SILENT = 1e-4  # A quieter baseline is a simulation's, or was zeroed.
SURPRISING = 30.0  # A factor that no count of trials is likely to be out by.
BRAIN_NOISE = 6.0  # Power in the patterns of the brain, over that in the others, that is a misfit.
ACTIVE_PATTERNS = 2  # Of a baseline, which may be a response's and are set aside.
SET_ASIDE = 3.0  # They hold at most two thirds of mere noise.
LEAK = 6.0  # Where all patterns are so much louder than the quiet ones, those hold only a leak.
TYPICAL_SOURCES = 500  # Which stand for them all.
LOST = 1e-11  # Of the largest eigenvalue. Single precision leaves 1e-14 in a lost direction,
GAP = 1e3  # and the next one is at least this much stronger.


class Level(NamedTuple):
    """What a baseline says of the noise that is claimed."""

    factor: float = 1.0  # On its power.
    brain: float = 1.0  # The power left over in the brain's patterns, after that factor.


def check_level(recording: Recording, sensors: Sensors, gain: np.ndarray) -> list[float]:
    """Give the number of trials that each average's baseline shows, under a given covariance."""
    samples = baseline_of(recording)
    own = getattr(recording.items[0], "baseline", None)
    if not samples.stop or (own and own[1] < recording.tmin):  # The quiet time was cropped away.
        return recording.naves

    @cache
    def modes() -> np.ndarray:
        """Give the whitened patterns, from those that sources reach least."""
        fields = gain[:, :: max(gain.shape[1] // TYPICAL_SOURCES, 1)].reshape(len(gain), -1)
        fields = sensors.whitener @ fields
        return np.linalg.eigh(fields @ fields.T)[1].T

    levels = []
    for number, nave in enumerate(recording.naves):
        baseline = recording.read(number, sensors.names, samples.start, samples.stop)
        centred = baseline - baseline.mean(axis=1, keepdims=True)
        levels.append(_level(np.sqrt(nave) * sensors.whitener @ centred, modes))
    _say(Level(*np.median(levels, axis=0)), recording.naves[0])
    return [nave / each.factor for nave, each in zip(recording.naves, levels, strict=True)]


def _level(white: np.ndarray, modes: Callable[[], np.ndarray]) -> Level:
    """Read a whitened baseline: equation (29)."""
    level = float(np.mean(white**2))
    if QUIETER[0] < level < LOUDER[0] or level < SILENT:
        return Level()
    quiet = modes()[: len(white) // 2]
    strong = modes()[-max(len(white) // 4, 1) :]
    if level < 1:  # A regularised covariance overstates only the quiet patterns.
        level = max(level, float(np.mean((strong @ white) ** 2)))
        share = np.interp(-np.log(level), -np.log(QUIETER), (0, 1))
        return Level(float((SLOW_HALF * level) ** share))
    # A response in the baseline fills few patterns, and wrong noise fills them all.
    courses = np.linalg.svd(white, full_matrices=False)[2][:ACTIVE_PATTERNS]
    rest = white - white @ courses.T @ courses
    even = min(level, np.mean((quiet @ white) ** 2), SET_ASIDE * np.mean((quiet @ rest) ** 2))
    brain = float(np.mean((strong @ rest) ** 2) / max(even, 1))
    if level > LEAK * even:
        return Level(brain=brain)
    share = np.interp(np.log(even), np.log(LOUDER), (0, 1))
    return Level(float(even**share), brain)


def _say(level: Level, nave: float) -> None:
    if level.brain > BRAIN_NOISE:
        warn(
            f"The baseline has {level.brain:.0f} times the brain activity that noise_cov allows "
            "for, as when that is an empty room's, or ad hoc. Ongoing activity may pass for "
            "sources. Pass trials=, or mne.compute_covariance of the baseline, or noise_cov=None."
        )
    message = (
        f"The baseline has {level.factor:.2g} times the noise that nave={nave:g} and noise_cov "
        "imply, so its own level was used."
    )
    if SURPRISING < level.factor < WRONG_UNITS**2:  # Beyond that, the units have been warned of.
        warn(f"{message} Check the data's units and scale, and that noise_cov is of single trials.")
    elif level.factor != 1:
        logger.info(f"{message} A grand average or a difference often has such a count.")


def lost_directions(
    sample: np.ndarray, info: mne.Info, names: list[str], noise_cov: mne.Covariance
) -> list[mne.Projection]:
    """Find what ICA or interpolation took from (channels, times), and the covariance still has.

    A model that expects signal there would bend its sources to explain the silence.
    """
    types = types_of(names, info)
    groups = np.where(np.isin(types, MEG), "meg", types)
    projector = make_projector(names, types, [*info["projs"], *noise_cov["projs"]], average=True)
    found = []
    for group in np.unique(groups):
        rows = groups == group
        if sample.shape[1] < 2 * rows.sum():
            continue
        own = projector[np.ix_(rows, rows)]
        noise = own @ covariance_matrix(noise_cov, np.array(names)[rows].tolist()) @ own
        lost = _silent_patterns(own @ sample[rows], noise, types[rows])
        if lost.size:
            logger.info(
                f"The {group.upper()} data lack {len(lost)} directions that noise_cov has, as "
                "after cleaning or interpolation. They were left out of the model too."
            )
            own_names = np.array(names)[rows].tolist()
            vectors = {
                "nrow": len(lost),
                "ncol": len(own_names),
                "row_names": None,
                "col_names": own_names,
                "data": lost,
            }
            found.append(mne.Projection(data=vectors, desc="lost in the data"))
    return found


def _silent_patterns(data: np.ndarray, noise: np.ndarray, types: np.ndarray) -> np.ndarray:
    """Give orthonormal (patterns, channels) along which the noise has power and the data none."""
    none = np.zeros((0, len(data)))
    units = np.sqrt([noise.diagonal()[types == kind].mean() for kind in types])
    if not units.all() or not data.any():
        return none
    scaled = data / units[:, None]
    powers, patterns = np.linalg.eigh(scaled @ scaled.T)
    count = int(np.sum(powers < LOST * powers[-1]))
    # Data without noise, or filtered to few independent samples, are silent in most directions.
    if not 0 < count <= len(data) // 2 or powers[count] < GAP * max(abs(powers[:count])):
        return none
    silent = patterns[:, :count] / units[:, None]
    powers, patterns = np.linalg.eigh(silent.T @ noise @ silent)
    lost = silent @ patterns[:, powers > 1e-6]
    return orth(lost).T if lost.size else none
