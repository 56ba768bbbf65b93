"""
Beside dSPM, eLORETA and MxNE
=============================

Minimum-norm methods spread a source over much of a lobe, and MxNE shrinks it to points. This
model estimates its extent. One simulation is only an illustration: :doc:`/accuracy` has the
measurements.
"""

# %%
# A large patch, then a small one
# -------------------------------

import mne
import numpy as np

from mne_hgpss import apply_hgpss_inverse, viz
from mne_hgpss.simulation import Patch, simulate_eeg

large = Patch((-0.048, -0.055, 0.035), onset=0.02, offset=0.18, amplitude=300e-9, radius=0.02)
small = Patch((-0.04, 0.01, 0.045), onset=0.22, offset=0.38, amplitude=60e-9, radius=0.008)
simulation = simulate_eeg([large, small])
evoked, forward, noise_cov = simulation.epochs.average(), simulation.forward, simulation.noise_cov

# %%
# Four solvers
# ------------
# All use fixed orientations, like the simulation. MNE's have their usual regularisation. The
# template generated these data, so here it counts as the person's own anatomy.

estimates = {"Truth": simulation.truth}
with mne.use_log_level("warning"):
    estimates["HGPSS"] = apply_hgpss_inverse(evoked, forward, noise_cov, anatomy="own")
    inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise_cov, fixed=True)
    for method in ("dSPM", "eLORETA"):
        estimates[method] = mne.minimum_norm.apply_inverse(evoked, inverse, 1 / 9, method)
    estimates["MxNE"] = mne.inverse_sparse.mixed_norm(evoked, forward, noise_cov, 20, loose=0)

times = [0.1, 0.3]
figure = viz.plot_snapshots(estimates, forward, times, units={"dSPM": "Noise SDs"}, shared=False)

# %%
# How many sources are active?
# ----------------------------
# Count those above half of the peak, at each of the two times. Extent is our least certain
# output: a wide weak patch and a small strong one look alike, so the large one comes out too small.

for name, stc in estimates.items():
    size = abs(stc.data[:, stc.time_as_index(times)])
    print(f"{name:8}", np.sum(size > size.max(axis=0) / 2, axis=0))
