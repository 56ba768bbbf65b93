"""The noise of an average without its trials: the covariance's pattern, at a level for each mode.

The level follows from the noise's spectrum, which is read from the data. A file's stated low-pass
is often just its Nyquist rate, and says nothing of slow noise.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..frames import LEAST_TRUST, Modes, limit, units_of

MODES = 4  # kept from a frame
NEXT_TO_EDGE = 1.2  # the strongest mode of white noise, over the first that is not kept
SPECTRUM_FLOOR = 0.5  # of white noise; a filter's stop band must not look noise-free
MEMORY = 0.98  # per frame, of what is learned about the noise as a recording goes on
MAX_NOISE = 2.0  # times the covariance's power; a louder frame is taken to hold a response
CALM_EXPONENT = 4  # by which such a frame's say in the spectrum falls with its power
COMPARED_MODES = 2  # of each frame, whose patterns are compared with those of the others
COMPARED_FRAMES = 24  # that are kept for that from earlier blocks
DISPERSIONS = (1.1, 1.3)  # the most that chance gives, and about the least that real EEG does
DOUBT = 20  # pairs of patterns that the least trust counts as, so that few frames cannot earn more


def independence(spectrum: np.ndarray) -> float:
    """Give the share of the samples that are independent, in noise of this spectrum."""
    return float(spectrum.mean() ** 2 / (spectrum**2).mean()) if spectrum.any() else 1.0


def _selection(values: np.ndarray, samples: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Give the factor by which each (frame, mode) is louder for having been chosen.

    Among many independent ``samples``, the strongest modes of noise alone come near the upper edge
    of Marchenko and Pastur. Frame after frame, that would add up to a source. A mode far above that
    edge was chosen by a response, and its noise is as it was.
    """
    edge = (1 + np.sqrt(samples / values.shape[1]))[:, None] ** 2
    if values.shape[2] > MODES:
        # A response's leak makes the samples seem fewer, but the next mode shows the edge.
        seen = NEXT_TO_EDGE * (values[:, :, MODES:] ** 2).mean(axis=1)
        highest = (1 + np.sqrt(2 * counts / values.shape[1])) ** 2  # if all were independent
        edge = np.clip(seen, edge, highest[:, None])
    left_out = np.maximum(1 - MODES / samples, 0)[:, None]
    by_noise = (edge / np.maximum((values**2).mean(axis=1), edge)) ** 2
    return 1 + (edge - 1) * left_out * by_noise


class GuessedNoise:
    """Follows the noise along one unbroken stretch, whose frames are ``hop`` samples apart.

    ``quiet`` picks the sensor modes that sources reach least, and ``strong`` those that they reach
    best. y' ``leak`` y is the leadfield's error in a quiet mode. ``most`` bounds the noise's scale.
    """

    def __init__(
        self, hop: float, *, quiet: np.ndarray, strong: np.ndarray, leak: np.ndarray, most: float
    ) -> None:
        self._hop = hop
        self._quiet = quiet
        self._strong = strong
        self._leak = leak
        self._most = most
        self._quiet_spectrum = np.zeros(1)
        self._ongoing_spectrum = np.zeros(1)
        self._earlier = np.zeros((0, COMPARED_MODES, quiet.shape[1]))  # unit patterns
        self.scale = 1.0  # the mean over the last frames

    @property
    def independence(self) -> float:
        """The share of the samples that are independent."""
        return independence(self._quiet_spectrum)

    def modes(self, pieces: np.ndarray, tapers: np.ndarray) -> Modes:
        """Give each frame's strongest modes, over the noise that each mode's course lets in."""
        length = next_fast_len(2 * tapers.shape[1])
        counts = (tapers**2).sum(axis=1) + 1e-30
        # Each frequency stands for both of its signs.
        both = np.r_[1, np.full(length // 2 - 1, 2), 1 + length % 2] / length
        spectrum = self._spectrum(pieces, counts, both, length)
        scales = self._scales(pieces / np.sqrt(counts)[:, None, None])
        self.scale = float(scales.mean())

        # Slow noise must not outrank a fast response, so the modes are sought in whitened time.
        gains = np.maximum(spectrum, SPECTRUM_FLOOR) ** -0.5
        white = irfft(rfft(pieces, length) * gains, length)
        courses = np.linalg.svd(white, full_matrices=False)[2][:, : MODES + 1]
        weighted = irfft(rfft(courses) * gains, length)[..., : tapers.shape[1]]
        levels = abs(rfft(weighted * tapers[:, None], length)) ** 2 @ (both * spectrum)
        levels = scales[:, None] * np.maximum(levels, SPECTRUM_FLOOR)
        values = white @ courses.swapaxes(1, 2) / np.sqrt(levels)[:, None]
        values /= np.sqrt(_selection(values, self.independence * counts, counts))[:, None]
        values = values[:, :, :MODES]
        modes = Modes(
            values=values,
            units=units_of(values[:, :, 0], pieces, tapers),
            trust=np.full(len(values), self._trust(values)),
            # The frames have more modes than the noise has independent samples, or else no more.
            novelty=min(self.independence * self._hop / MODES, 1),
        )
        return limit(modes)

    def _trust(self, values: np.ndarray) -> float:
        """Check the guess: under it, frames that share no sample have unrelated patterns (22).

        Alpha, drift and a wrong covariance bring the same patterns up again and again.
        """
        n_sensors, n_modes = values.shape[1:]
        if n_modes < COMPARED_MODES:
            return LEAST_TRUST
        patterns = values[:, :, :COMPARED_MODES].swapaxes(1, 2)
        patterns = patterns / (np.linalg.norm(patterns, axis=2, keepdims=True) + 1e-300)
        patterns = np.vstack([self._earlier, patterns])
        self._earlier = patterns[-COMPARED_FRAMES:]
        flat = patterns.reshape(-1, n_sensors)
        frames = np.arange(len(flat)) // COMPARED_MODES
        apart = (frames[:, None] - frames > 1) & np.outer(flat.any(axis=1), flat.any(axis=1))
        likeness = n_sensors * (flat @ flat.T)[apart] ** 2
        dispersion = (likeness.sum() + DOUBT * DISPERSIONS[1]) / (len(likeness) + DOUBT)
        return float(np.interp(dispersion, DISPERSIONS, (1, LEAST_TRUST)))

    def _spectrum(
        self, pieces: np.ndarray, counts: np.ndarray, both: np.ndarray, length: int
    ) -> np.ndarray:
        """Learn from these frames, and give the noise's spectrum over that of white noise."""
        fading = MEMORY ** len(pieces)
        power = (abs(rfft(self._quiet @ pieces, length)) ** 2).mean(axis=1)
        # One vote a frame, so that an artefact cannot take over.
        votes = counts @ (power / (power.sum(axis=1, keepdims=True) + 1e-300))
        self._quiet_spectrum = fading * self._quiet_spectrum + votes
        quiet = self._quiet_spectrum + 1e-300
        quiet /= both @ quiet

        # The brain's own noise is slower than the sensors'. Frames without a response show it.
        power = (abs(rfft(self._strong @ pieces, length)) ** 2).mean(axis=1)
        level = power @ both + 1e-300
        calm = counts * (MAX_NOISE / np.maximum(level / counts, MAX_NOISE)) ** CALM_EXPONENT
        self._ongoing_spectrum = fading * self._ongoing_spectrum + calm / level @ power
        ongoing = self._ongoing_spectrum + self._hop * quiet  # one frame's worth of the quiet modes
        return np.maximum(quiet, ongoing / (both @ ongoing))

    def _scales(self, pieces: np.ndarray) -> np.ndarray:
        """Give each frame's mean variance in the quiet modes, less what a loud response leaks."""
        variances = ((self._quiet @ pieces) ** 2).sum(axis=2)
        gross = variances.mean(axis=1)
        leaked = np.sum(self._leak @ pieces * pieces, axis=(1, 2))
        net = gross / (1 + np.maximum(leaked - MAX_NOISE * gross * np.trace(self._leak), 0))
        # It leaks into a few of them, so it cannot account for their median.
        scales = np.minimum(np.maximum(net, np.median(variances, axis=1)), gross)
        return scales.clip(1, self._most)
