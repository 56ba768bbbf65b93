"""All that is not a source's modelled field: noise, drift, background, and errors in one frame."""

from dataclasses import dataclass, replace

import numpy as np

from .dictionary import Dictionary
from .source import Source

LOCAL = 0.8  # power of the error's local part, in the whitened field's, over the white part's size
MAX_NOISE = 1.6  # times the expected; a bound, or a broad response would all be taken for noise
BURST = 2.0  # most by which one frame's noise exceeds the block's
DRIFT_SHARES = np.linspace(0, 0.8, 6)  # of the noise in the frames' levels; those that are tried


@dataclass(frozen=True)
class Noise:
    """The noise in a block of frames."""

    scale: np.ndarray  # (frames, values): variance, over the expected one
    background: np.ndarray  # (frames,): its power
    error: float  # power of the white part of a field's error, over the field's
    memory: float  # correlation of slow noise from one frame to the next
    innovation: np.ndarray  # (frames, frames): whitens the frames' levels against slow noise

    @property
    def local(self) -> float:
        """The power of the error's local part, over the whitened field's."""
        return LOCAL * self.error**0.5

    def whiten(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Make the noise in (rows, frames, values) white in time, and flatten the last two axes."""
        values = values.copy()
        values[..., 0] = values[..., 0] @ (self.innovation if transposed else self.innovation.T)
        return values.reshape(len(values), self.scale.size)

    def usual(self, n_frames: int) -> "Noise":
        """Give what to expect of further frames, each on its own."""
        middle, frames = len(self.scale) // 2, np.zeros(n_frames, int)
        scale, background = (
            np.sort(a, axis=0)[middle + frames] for a in (self.scale, self.background)
        )
        return replace(self, scale=scale, background=background, innovation=np.eye(n_frames))

    def rescaled(self, misfit: np.ndarray) -> "Noise":
        """Learn the scale from each value's mean squared misfit under the present one."""
        own = self.scale * misfit
        usual = np.clip(np.median(own, axis=0), 1, MAX_NOISE)
        return replace(self, scale=np.clip(own, usual, BURST * usual))

    def drifting(self, levels: np.ndarray) -> "Noise":
        """Learn the correlation over time of the noise in (frames, sensors) levels.

        It is a mixture of white noise, a drift, and a constant, which is what subtracting a
        baseline's mean leaves.
        """
        if not self.memory:
            return self
        levels = levels / (np.linalg.norm(levels, axis=1, keepdims=True) + 1e-30)
        lags = abs(np.arange(len(levels))[:, None] - np.arange(len(levels)))
        slow, constant = (a.reshape(-1, 1, 1) for a in np.meshgrid(DRIFT_SHARES, DRIFT_SHARES[::2]))
        tried = (1 - slow) * (lags == 0) + slow * (constant + (1 - constant) * self.memory**lags)
        roots = np.linalg.inv(np.linalg.cholesky(tried))
        misfit = np.sum(roots @ (levels @ levels.T) * roots, axis=(1, 2)) + 1e-30
        cost = len(levels) / 2 * np.log(misfit) - np.log(np.einsum("kff->kf", roots)).sum(axis=1)
        return replace(self, innovation=roots[cost.argmin()])


def error_power(noise: Noise, source: Source) -> np.ndarray:
    """Give the power of the white part of a source's error, in a value of each frame."""
    power = noise.error * source.confidence * source.energy * source.around.erring
    return power / noise.scale.shape[1]


def frame_variances(dictionary: Dictionary, noise: Noise, sources: list[Source]) -> np.ndarray:
    """Give the variance (frames, sensors) of the noise and the errors that reach every sensor."""
    power = sum((error_power(noise, source) for source in sources), np.zeros(len(noise.scale)))
    return 1 + np.outer(power, dictionary.error)


def frame_covariances(dictionary: Dictionary, noise: Noise, sources: list[Source]) -> np.ndarray:
    """Give each frame's covariance (frames, sensors, sensors) of all but the modelled fields."""
    shapes = np.array([dictionary.background, *(source.around.local for source in sources)])
    local = (noise.local * s.confidence * s.energy / noise.scale.shape[1] for s in sources)
    total = np.array([noise.background, *local]).T @ shapes.reshape(len(shapes), -1)
    total[:, :: shapes.shape[1] + 1] += frame_variances(dictionary, noise, sources)
    return total.reshape(-1, *shapes.shape[1:])


def along_patterns(dictionary: Dictionary, noise: Noise, sources: list[Source]) -> np.ndarray:
    """Give the part of those covariances that only changes the sources' amplitudes."""
    shape = len(sources), len(noise.scale), len(dictionary.error)
    patterns = np.reshape([source.pattern for source in sources], shape)
    along = np.reshape([error_power(noise, source) for source in sources], shape[:2])
    along /= patterns**2 @ (1 / dictionary.error) + 1e-30
    return (along[:, :, None] * patterns).transpose(1, 2, 0) @ patterns.swapaxes(0, 1)


def background_step(inverse: np.ndarray, solved: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Take a Fisher scoring step on the background's power in each frame, less a standard error.

    ``inverse`` is C^-1, shaped (frames, sensors, sensors), and ``solved`` is C^-1 y.
    """
    shaped, n_values = inverse @ background, solved.shape[2]
    slope = np.einsum("fnl,fnl->f", solved, background @ solved)
    slope -= n_values * np.einsum("fnn->f", shaped)
    information = n_values * np.einsum("fnm,fmn->f", shaped, shaped)
    return slope / information - np.sqrt(2 / information)
