"""The terms of equations (2) and (4) for one frame: its modes, their slabs and their errors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..inference.records import Frame
from .triangular import inverse_of_lower

if TYPE_CHECKING:
    from .patch_model import PatchModel

SCALES = np.array([0.12, 0.6])  # σ²: a source's share of each mode's power
# In multiples of the noise's power: from where a mode stands out, and the least λ that it has.
WHITE_EDGE = 1.3
WHITE_LEAST = 0.15
MEASURED_EDGE = 2.0  # measured noise has few patterns, so it scatters more
MEASURED_LEAST = 0.45
FULL = 0.9  # of the noise's power: what a frame's weaker white modes have in a wide band
QUIETEST = 0.45  # of that: the least that they count as
CLEAR = 2.0  # times the most that white noise reaches, from which a response sets a mode's course
FASTEST = 0.5  # least power of the last of the measured modes, over the first one's
ERROR_FLOOR = 0.1  # share of the strongest mode's error that every mode has
MISFIT = 0.6  # the local error's white part, over its part like the neighbours' topographies
EMPTY = 1e-6  # of the strongest mode's size; a frame with few samples has no more modes than that
MAX_REPEATED = 1.0  # over what is new; beyond it a frame could no longer deny a second source
TYPICAL_ROWS = 2000  # of the candidates, which stand for them all


class Axes(NamedTuple):
    """A frame's modes, turned so that its sources are independent between them."""

    values: np.ndarray  # (modes, sensors)
    noise: np.ndarray  # (modes, sensors, sensors): N
    excess: np.ndarray  # (modes,): the power that stands out of the noise
    least: np.ndarray  # (modes,): the power that a source has there in any case


class Terms:
    """Sets frames up. ``scale`` is the norm of a typical source of 1 A·m, in the frames."""

    def __init__(self, model: "PatchModel", scale: float) -> None:
        self._model = model
        # The power in the frames of a source, and of a background, whose variance is 1 (A·m)².
        weights = model.basis.background_weights
        self.slab_unit = scale**2
        self.background_unit = scale**2 / np.median(weights[weights > 0])
        topographies = model.dictionary.candidates.topographies
        rows = np.array(topographies[:: max(len(topographies) // TYPICAL_ROWS, 1)])
        self._typical = rows.T @ rows / np.vdot(rows, rows)

    def frame(
        self, values: np.ndarray, noise: np.ndarray | None, unit: float, novelty: float
    ) -> Frame:
        """Set up (sensors, modes). ``noise`` is each mode's if it was measured, and else white."""
        model = self._model
        basis = model.basis
        prior = model.prior
        n = len(values)
        if noise is None or not noise.any():
            axes = _white_axes(values, level_known=not model.sensors.guessed)
        else:
            axes = self._measured_axes(values, noise)
        power = axes.excess + axes.least
        scales = SCALES
        if prior.slab_variance:
            scales = np.array([prior.slab_variance * self.slab_unit / unit / power.sum()])

        # p of equation (4): the power at the channels, once a Wiener filter has taken noise out.
        signal = np.zeros(len(power))
        for mode in axes.excess.nonzero()[0]:
            spread = axes.excess[mode] * (basis.background + np.eye(n) / n) / 2
            denoised = spread @ np.linalg.solve(spread + axes.noise[mode], axes.values[mode])
            signal[mode] = denoised @ basis.channel_power @ denoised
        error = signal + ERROR_FLOOR * signal.max()
        variances = model.error * np.outer(error, basis.error)
        variances += MISFIT * model.head.local * axes.excess[:, None] / n
        covariance = np.array(axes.noise, order="C")
        covariance[:, range(n), range(n)] += variances
        if prior.background_variance is None:  # it is part of the error's smooth part
            smooth = prior.forward_error * model.head.smooth
            background = smooth * error / basis.background_power
        else:
            total = prior.background_variance * self.background_unit / unit
            background = total * power / power.sum()
            covariance += background[:, None, None] * basis.background
        # The local error is the same in the next frame, so that part of the misfit is no news.
        repeated = min(model.head.local * axes.excess.sum() / n, MAX_REPEATED)
        return Frame(
            values=axes.values,
            noise=covariance,
            power=power,
            scales=scales,
            background=background,
            loudness=np.einsum("rij,ij->r", axes.noise, basis.channel_power) / basis.white_power,
            novelty=novelty / (1 + repeated),
        )

    def _measured_axes(self, values: np.ndarray, noise: np.ndarray) -> Axes:
        """Gather a clear response in one mode, and leave the others in their bands: (21).

        The leadfield's error is the same in all modes, and would else count once in each.
        """
        n = len(values)
        held = noise.any(axis=(1, 2))
        values = values[:, held]
        noise = noise[held]
        n_modes = len(noise)
        powers, courses = np.linalg.eigh(values.T @ values)
        clear = np.maximum(powers - CLEAR * (np.sqrt(n) + np.sqrt(n_modes)) ** 2, 0)
        slope = np.linspace(1, FASTEST, n_modes)
        turn = np.linalg.eigh((courses * clear) @ courses.T + n * np.diag(slope))[1][:, ::-1]
        values = (values @ turn).T
        noise = np.tensordot(turn.T**2, noise, 1)
        # A source is seen better than the noise's mean level says, where the noise has a pattern.
        whiteners = inverse_of_lower(np.linalg.cholesky(noise))
        visibility = np.einsum("rij,rij->r", whiteners @ self._typical, whiteners)
        return Axes(
            values=values,
            noise=noise,
            excess=np.maximum((values**2).sum(axis=1) - MEASURED_EDGE * n, 0),
            least=MEASURED_LEAST * n * (slope @ turn**2) / visibility,
        )


def _white_axes(values: np.ndarray, *, level_known: bool) -> Axes:
    """Give the principal axes, since white noise looks the same along any."""
    n = len(values)
    topographies, sizes, _ = np.linalg.svd(values, full_matrices=False)
    held = sizes >= EMPTY * sizes[0]
    powers = sizes[held] ** 2 / n
    # Weaker modes that are quieter than a known noise show a narrow band. Then a source has little
    # in them, and more in the first.
    fullness = min(powers[1:].mean() / FULL, 1) if level_known and len(powers) > 1 else 1.0
    fullness = max(fullness, QUIETEST)
    least = np.r_[fullness**-2, np.full(len(powers) - 1, fullness**3)]
    return Axes(
        values=(topographies * sizes).T[held],
        noise=np.broadcast_to(np.eye(n), (len(powers), n, n)),
        excess=n * np.maximum(powers - WHITE_EDGE, 0),
        least=n * WHITE_LEAST * least,
    )
