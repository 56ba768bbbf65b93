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
    full = mne.compute_covariance(epochs, tmin=baseline[0], tmax=baseline[1], method="shrunk")
    diagonal = mne.compute_covariance(epochs, tmin=baseline[0], tmax=baseline[1]).as_diag()
evoked, forward = epochs.average(), make_template_forward(epochs.info)
spike = evoked.copy().crop(-0.1, 0.05)

# %%
# A full covariance misses the spike
# ----------------------------------
# This baseline holds slow activity with the spike's own topography, and the spike is only about
# three times that. Whitening by the full covariance suppresses that topography. The map still peaks
# in the left temporal lobe, but it is faint, and no source is listed.

faint, posterior = apply_hgpss_inverse(spike, forward, full, return_posterior=True)
print(find_sources(faint, forward, posterior))
figure = viz.plot_estimate(faint, forward, posterior, time=-0.01)

# %%
# A diagonal covariance
# ---------------------
# Epilepsy labs often keep only each channel's noise level. The spike is then detected. Read the map
# on the rising flank, since a spike may have spread by its peak.

stc, posterior = apply_hgpss_inverse(spike, forward, diagonal, return_posterior=True)
print(find_sources(stc, forward, posterior))
figure = viz.plot_estimate(stc, forward, posterior, time=-0.01)

# %%
# The current on the flank hardly depends on the window:

for window in (-0.05, 0), (-0.1, 0.05), (-0.2, 0.5):
    stc = apply_hgpss_inverse(evoked.copy().crop(*window), forward, diagonal, verbose=False)
    current = abs(stc.copy().crop(-0.01, -0.01).data).sum()
    print(f"From {window[0]} to {window[1]} s: {1e9 * current:.0f} nA·m in all, at -10 ms")

# %%
# What that costs
# ---------------
# Ongoing activity is correlated across channels, so it now counts as signal. A stretch of the
# baseline, without a spike, gets a row too. ``confidence`` then says that a source was active, and
# not that it belongs to the spike. Keep the window short, and compare with such a stretch.

quiet = evoked.copy().crop(-1.2, -0.7)
stc, posterior = apply_hgpss_inverse(quiet, forward, diagonal, return_posterior=True)
print(find_sources(stc, forward, posterior))
