"""
Interictal spikes
=================

The mean of five spikes from a patient with left temporal epilepsy, on the template head.

.. warning:: This is research software, and **not for clinical decisions**. It has not been
   validated against surgical outcome, and a template head can be centimetres off.
"""

# %%
# Average the spikes
# ------------------
# They are from Sohrabpour et al. 2020 (Mayo Clinic; CC BY-SA 4.0, not for commercial use), and
# :doc:`/data` says where to get them. Time zero is the peak, so the samples just before it are no
# baseline: take the offset and the noise from well before. Do not reject by amplitude.

import os
from pathlib import Path

import mne
import numpy as np

from mne_hgpss import apply_hgpss_inverse, find_sources, make_template_forward, viz

stored = np.load(Path(os.environ["MNE_HGPSS_DATA"]) / "known/spikes.npz")
info = mne.create_info(stored["names"].tolist(), 500.0, "eeg")
baseline = (-1.5, -0.3)
with mne.use_log_level("warning"):
    epochs = mne.EpochsArray(1e-6 * stored["spikes_uV"], info, tmin=-2)
    epochs.drop_channels(["Nz", "TP11", "TP12"])  # These are off the template's scalp.
    epochs.filter(1, 40, method="iir").set_eeg_reference(projection=True).apply_baseline(baseline)
    noise_cov = mne.compute_covariance(epochs, tmin=baseline[0], tmax=baseline[1], method="shrunk")
evoked, forward = epochs.average(), make_template_forward(epochs.info)
spike = evoked.copy().crop(-0.1, 0.05)

# %%
# Localise the rising flank
# -------------------------
# A spike may have spread by its peak, so read the map 10 ms before it.

stc, posterior = apply_hgpss_inverse(spike, forward, noise_cov, return_posterior=True)
print(find_sources(stc, forward, posterior))
figure = viz.plot_estimate(stc, forward, posterior, time=-0.01)

# %%
# The current there hardly depends on the window, which may end at the peak:

for window in (-0.05, 0), (-0.1, 0.05), (-0.2, 0.5):
    stc = apply_hgpss_inverse(evoked.copy().crop(*window), forward, noise_cov, verbose=False)
    current = abs(stc.copy().crop(-0.01, -0.01).data).sum()
    print(f"From {window[0]} to {window[1]} s: {1e9 * current:.0f} nA·m in all, at -10 ms")

# %%
# Compare with a stretch that has no spike
# ----------------------------------------
# This baseline holds slow activity with the spike's own topography. The full covariance counts that
# as noise, which lowers the spike's confidence and its current. A diagonal covariance would raise
# both, but then the baseline gets a row too.

quiet = evoked.copy().crop(-1.2, -0.7)
for cov in noise_cov, noise_cov.copy().as_diag():
    stc, posterior = apply_hgpss_inverse(quiet, forward, cov, return_posterior=True, verbose=False)
    print(find_sources(stc, forward, posterior))
