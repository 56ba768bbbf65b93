"""
From an evoked response to a 3D brain
=====================================

One call turns an average, a forward solution and a noise covariance into a source estimate.
There is nothing to tune.
"""

# %%
# The inputs
# ----------
# Yours would come from ``mne.read_evokeds``, ``mne.read_forward_solution`` and ``mne.read_cov``.
# Here, two patches of the left hemisphere make 64-channel EEG on the template head.

import tempfile
from pathlib import Path

import mne

from mne_hgpss import apply_hgpss_inverse, viz
from mne_hgpss.simulation import Patch, simulate_eeg

temporal = Patch((-0.055, -0.035, 0.008), onset=0.05, offset=0.2, amplitude=150e-9)
frontal = Patch((-0.04, 0.01, 0.045), onset=0.15, offset=0.35)
simulation = simulate_eeg([temporal, frontal])
evoked, forward, noise_cov = simulation.epochs.average(), simulation.forward, simulation.noise_cov

# %%
# Localise
# --------
# The estimate is an ordinary MNE source estimate, in A·m. The residual and the posterior are
# optional, and give its fit and uncertainty.

stc, residual, posterior = apply_hgpss_inverse(
    evoked, forward, noise_cov, return_residual=True, return_posterior=True
)
print(posterior)

# %%
# Look
# ----
# ``stc.plot()`` works as for any estimate. :func:`~mne_hgpss.viz.plot_brain` also picks the time,
# view and colour limits, outlines the ROI and shades the credible region. With your own anatomy,
# pass ``subjects_dir``.

brain = viz.plot_brain(stc, forward, posterior, verbose=False)

# %%
# :func:`~mne_hgpss.viz.plot_estimate` makes a figure for a paper, and needs no display.

figure = viz.plot_estimate(stc, forward, posterior, time=0.25)

# %%
# The sources as a table, which also gives labels, dipoles and CSV:

table = viz.find_sources(stc, forward, posterior)
print(table)

# %%
# Check the fit
# -------------
# The response should be gone from the residual, which leaves it near the level of the noise.

figure = viz.plot_fit(evoked, residual, noise_cov)

# %%
figure = viz.plot_convergence(posterior)

# %%
# Keep it
# -------
# One call puts all of this in a report, with the settings and the versions.

report = mne.Report(title="Two patches", verbose=False)
viz.add_to_report(
    report, stc, forward, posterior, evoked=evoked, residual=residual, noise_cov=noise_cov
)
with tempfile.TemporaryDirectory() as folder:  # Give a folder of your own to keep them.
    report.save(Path(folder) / "report.html", open_browser=False, verbose=False)
    table.to_csv(Path(folder) / "sources.csv")
    stc.save(Path(folder) / "estimate", verbose=False)
