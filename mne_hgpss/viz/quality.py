"""Figures of how well the solver did: the fit at the sensors, and convergence."""

from typing import NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..results.posterior import Posterior
from ..results.units import MILLI
from .canvas import OUTLINE, new_figure, shown
from .figures import AXIS_HEIGHT, WIDTH
from .misfit import Misfit


class Display(NamedTuple):
    """How a type of channel is plotted, as in MNE."""

    title: str
    unit: str
    scale: float  # So many of those make the SI unit.


UNITS = {
    "mag": Display(title="Magnetometers", unit="fT", scale=1e15),
    "grad": Display(title="Gradiometers", unit="fT/cm", scale=1e13),
    "eeg": Display(title="EEG", unit="µV", scale=1e6),
    "seeg": Display(title="sEEG", unit="mV", scale=1e3),
    "ecog": Display(title="ECoG", unit="µV", scale=1e6),
    "dbs": Display(title="DBS", unit="µV", scale=1e6),
}
NOISE_BAND = 1.96  # Standard deviations, which hold 95% of pure noise.
INK = 16  # Lines' worth of black that a butterfly plot shares out, so that it stays legible.
ROW_HEIGHT = 2.3  # inches, of the fit's figure
HEADING_HEIGHT = 0.35  # inches above each row


def plot_fit(
    evoked: mne.Evoked,
    residual: mne.Evoked,
    noise_cov: mne.Covariance | None,
    *,
    forward: mne.Forward | None = None,
    show: bool = True,
) -> Figure:
    """Draw the data beside the fit, above the whitened residual and its power.

    After a good fit the residual looks the same during the response as before it.

    Parameters
    ----------
    evoked : mne.Evoked
        The data that were localised.
    residual : mne.Evoked
        The residual from ``return_residual=True``.
    noise_cov : mne.Covariance | None
        The noise covariance of the fit. None estimates it from the baseline.
    forward : mne.Forward | None
        If ``noise_cov`` is None, pass the forward solution to whiten exactly as the solver did.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    return shown(fit_figure(Misfit(evoked, residual, noise_cov, forward), managed=True), show)


def fit_figure(misfit: Misfit, managed: bool) -> Figure:
    """Make the figure of :func:`plot_fit`."""
    return FitSheet(kinds_of(misfit), managed).show(misfit)


def kinds_of(misfit: Misfit) -> tuple[str, ...]:
    """Give the types of channel that were fitted, in the order of their rows."""
    return tuple(kind for kind in UNITS if kind in misfit.types)


class FitSheet:
    """That figure for some types of channel, on which one fit after another can be shown.

    A study's report has one for each person and condition, and axes take longer to make and to lay
    out than lines take to draw.
    """

    def __init__(self, kinds: tuple[str, ...], managed: bool = False) -> None:
        self._kinds = kinds
        n_rows = len(kinds) + 1
        height = ROW_HEIGHT * n_rows
        self._figure = new_figure(WIDTH, height, managed, fixed=True)
        between = AXIS_HEIGHT + HEADING_HEIGHT
        margins = {
            "left": 0.085,
            "right": 0.98,
            "wspace": 0.21,
            "bottom": AXIS_HEIGHT / height,
            "top": 1 - HEADING_HEIGHT / height,
            "hspace": between / (ROW_HEIGHT - between),
        }
        self._grid = self._figure.subplots(n_rows, 2, gridspec_kw=margins)
        for kind, (left, right) in zip(kinds, self._grid, strict=False):
            name, unit, _ = UNITS[kind]
            right.sharey(left)
            _name(left, f"{name}: data", unit)
            _name(right, f"{name}: fit", unit)
        _name(self._grid[-1, 0], "Whitened residual, with 95% of noise", "Noise SDs")
        _name(self._grid[-1, 1], "Whitened power", "Noise variances")

    def show(self, misfit: Misfit) -> Figure:
        """Draw a fit in place of the last, and give the figure."""
        for ax in self._grid.flat:
            for artist in (*ax.lines, *ax.collections):
                artist.remove()
            ax.relim()  # It forgets the last one's extent.
            ax.set_autoscale_on(True)
        times = MILLI * misfit.times
        for kind, (left, right) in zip(self._kinds, self._grid, strict=False):
            rows = misfit.types == kind
            butterfly(left, times, UNITS[kind].scale * misfit.data[rows])
            butterfly(right, times, UNITS[kind].scale * misfit.fit[rows])
        _draw_residual(self._grid[-1, 0], self._grid[-1, 1], times, misfit)
        return self._figure


def _name(ax: Axes, title: str, unit: str) -> None:
    """Label a plot over time. Labels with a place spare matplotlib from measuring the ticks."""
    ax.set_title(title, y=1)
    ax.set(xlabel="Time (ms)", ylabel=unit, xmargin=0)
    ax.xaxis.set_label_coords(0.5, -0.19)
    ax.yaxis.set_label_coords(-0.135, 0.5)


def butterfly(ax: Axes, times: np.ndarray, values: np.ndarray) -> None:
    """Draw a line for each channel."""
    lines = np.stack(np.broadcast_arrays(times, values), axis=-1)
    opacity = min(INK / len(values), 1)
    ax.add_collection(LineCollection(list(lines), color="k", linewidth=0.5, alpha=opacity))
    ax.autoscale_view()


def _draw_residual(left: Axes, right: Axes, times: np.ndarray, misfit: Misfit) -> None:
    butterfly(left, times, misfit.white)
    for sign in (-1, 1):
        left.axhline(sign * NOISE_BAND, color="C3", linestyle="--", linewidth=1)
    right.plot(times, misfit.data_power, color="k", label="Data")
    right.plot(times, misfit.residual_power, color=OUTLINE, label="Residual")
    right.axhline(1, color="C3", linestyle="--", linewidth=1, label="Noise")
    right.set_ylim(0, None)
    right.legend(loc="best", frameon=False, fontsize="small")


def plot_convergence(posterior: Posterior, *, show: bool = True) -> Figure:
    """Draw how much each iteration of expectation propagation changed the posterior.

    Parameters
    ----------
    posterior : Posterior
        The posterior from ``return_posterior=True``.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    return shown(convergence_figure(posterior, managed=True), show)


def convergence_figure(posterior: Posterior, managed: bool) -> Figure:
    """Make the figure of :func:`plot_convergence`."""
    figure = new_figure(5.5, 3, managed)
    trace = np.array(posterior.trace)
    ax = figure.subplots()
    ax.plot(np.arange(len(trace)) + 1, 100 * trace, "o-", color=OUTLINE, markersize=4)
    ax.set(xlabel="Iteration", ylabel="Change (%)", title=convergence(posterior))
    if np.any(np.isfinite(trace) & (trace > 0)):  # Silent data change by exactly nothing.
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def convergence(posterior: Posterior) -> str:
    """Say how EP ended."""
    state = "converged" if posterior.converged else "did not converge"
    noun = "iteration" if posterior.n_iter == 1 else "iterations"
    return f"EP {state} in {posterior.n_iter} {noun}"
