"""
Real rhythms: eyes closed against eyes open
===========================================

Alpha grows over the back of the head when the eyes close. :func:`~mne_hgpss.apply_hgpss_cov`
finds where the power in one covariance exceeds that in another.

``mne-hgpss localize S003R02.edf --power 8 13 --versus S003R01.edf --out alpha`` makes the same
comparison, with a report.
"""

# %%
# Get the recordings
# ------------------
# One minute of each, on 64 electrodes, from PhysioNet's EEG Motor Movement/Imagery Dataset
# (Schalk et al. 2004). They are read from the folder ``$MNE_HGPSS_DATA/rest`` if that variable is
# set, and otherwise MNE downloads them once.

import os
from pathlib import Path

import mne
import numpy as np
from mne.beamformer import apply_lcmv_cov, make_lcmv
from mne.minimum_norm import apply_inverse_cov, make_inverse_operator

from mne_hgpss import apply_hgpss_cov, make_template_forward, viz

if data := os.environ.get("MNE_HGPSS_DATA"):
    paths = [Path(data) / "rest" / name for name in ("S003R01.edf", "S003R02.edf")]
else:
    paths = mne.datasets.eegbci.load_data(3, [1, 2], update_path=False)

# %%
# A covariance for each
# ---------------------
# This part is plain MNE. Only MNE's solvers need the average reference to be set.

covs = []
with mne.use_log_level("warning"):
    for path in paths:
        raw = mne.io.read_raw_edf(path, preload=True)
        mne.datasets.eegbci.standardize(raw)
        raw.crop(0, 60).filter(8, 13).set_eeg_reference(projection=True)
        covs.append(mne.compute_raw_covariance(raw))
(opened, closed), info = covs, raw.info
forward = make_template_forward(info)

# %%
# Localise the rise
# -----------------
# The estimate has one sample, in (A·m)². For a fall in power, swap the two covariances.

rise, posterior = apply_hgpss_cov(closed, info, forward, opened, return_posterior=True)
print(viz.find_sources(rise, forward, posterior))
figure = viz.plot_estimate(rise, forward, posterior)

# %%
# Beside eLORETA and LCMV
# -----------------------
# eLORETA gives a difference in power, and a beamformer with common filters a relative change. This
# view from behind mostly hides the medial surfaces.

with mne.use_log_level("warning"):
    inverse = make_inverse_operator(info, forward, opened, fixed=True)
    before, after = (apply_inverse_cov(cov, info, inverse, method="eLORETA") for cov in covs)
    eloreta = after - before
    filters = make_lcmv(info, forward, opened + closed, noise_cov=opened, pick_ori="max-power")
    before, after = (apply_lcmv_cov(cov, filters) for cov in covs)
    lcmv = (after - before) / before

maps = {"HGPSS": rise, "eLORETA": eloreta, "LCMV": lcmv}
for stc in maps.values():
    stc.data = stc.data.clip(0)  # Only the rise.
figure = viz.plot_snapshots(
    maps, forward, [0], view="caudal", units={"LCMV": "Relative change"}, shared=False
)

# %%
# How much of the cortex holds half of each map? The truth is not known here, so a more focal map
# need not be better: :doc:`/accuracy` measures that on simulated rhythms.

for name, stc in maps.items():
    total = np.cumsum(np.sort(stc.data[:, 0])[::-1])
    print(f"{name:8} {np.mean(total < total[-1] / 2):.1%} of the sources")
