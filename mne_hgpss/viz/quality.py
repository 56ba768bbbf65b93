"""Figures of how well the solver did: the fit at the sensors, and convergence."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..results.posterior import Posterior
from ..results.units import MILLI
from .canvas import OUTLINE, new_figure, shown
from .figures import WIDTH
from .misfit import Misfit

# Each type's name, the unit that MNE plots it in, and how many of those make the SI unit.
UNITS = {
    "mag": ("Magnetometers", "fT", 1e15),
    "grad": ("Gradiometers", "fT/cm", 1e13),
    "eeg": ("EEG", "µV", 1e6),
    "seeg": ("sEEG", "mV", 1e3),
    "ecog": ("ECoG", "µV", 1e6),
    "dbs": ("DBS", "µV", 1e6),
}
NOISE_BAND = 1.96  # Standard deviations, which hold 95% of pure noise.
INK = 16  # Lines' worth of black that a butterfly plot shares out, so that it stays legible.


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
    kinds, times = [kind for kind in UNITS if kind in misfit.types], MILLI * misfit.times
    figure = new_figure(WIDTH, 2.3 * (len(kinds) + 1), managed)
    grid = figure.subplots(len(kinds) + 1, 2)
    for kind, (left, right) in zip(kinds, grid, strict=False):
        name, unit, scale = UNITS[kind]
        right.sharey(left)
        for ax, title, values in ((left, "data", misfit.data), (right, "fit", misfit.fit)):
            butterfly(ax, times, scale * values[misfit.types == kind])
            ax.set(title=f"{name}: {title}", ylabel=unit)
    _draw_residual(grid[-1, 0], grid[-1, 1], times, misfit)
    for ax in grid.flat:
        ax.set(xlabel="Time (ms)", xmargin=0)
    return figure


def butterfly(ax: Axes, times: np.ndarray, values: np.ndarray) -> None:
    """Draw a line for each channel."""
    ax.plot(times, values.T, color="k", linewidth=0.5, alpha=min(INK / len(values), 1))


def _draw_residual(left: Axes, right: Axes, times: np.ndarray, misfit: Misfit) -> None:
    butterfly(left, times, misfit.white)
    for sign in (-1, 1):
        left.axhline(sign * NOISE_BAND, color="C3", linestyle="--", linewidth=1)
    left.set(title="Whitened residual, with 95% of noise", ylabel="Noise SDs")
    right.plot(times, misfit.data_power, color="k", label="Data")
    right.plot(times, misfit.residual_power, color=OUTLINE, label="Residual")
    right.axhline(1, color="C3", linestyle="--", linewidth=1, label="Noise")
    right.set(title="Whitened power", ylabel="Noise variances", ylim=(0, None))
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
    figure, trace = new_figure(5.5, 3, managed), np.array(posterior.trace)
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
    return f"EP {state} in {posterior.n_iter} iteration{'s' * (posterior.n_iter != 1)}"
