"""
Power over time and frequency
=============================

The mu and beta rhythms of the motor cortex weaken while a hand moves. Time-frequency analysis
needs one filter for all times and trials. :func:`~mne_hgpss.learn_inverse_operator` gives it as an
ordinary inverse operator, and the rest is plain MNE.
"""

# %%
# Get the recording
# -----------------
# Person 1 of PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk et al. 2004) opens and closes
# a fist for four seconds at a time. :doc:`/data` says how the file in ``$MNE_HGPSS_DATA/fists`` is
# made. Without that variable, MNE downloads the three runs once.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.minimum_norm import apply_inverse_cov, source_induced_power

from mne_hgpss import learn_inverse_operator, make_template_forward, template_subjects_dir, viz

with mne.use_log_level("warning"):
    if data := os.environ.get("MNE_HGPSS_DATA"):
        raw = mne.io.read_raw_fif(Path(data) / "fists/fists_S001_raw.fif", preload=True)
    else:
        paths = mne.datasets.eegbci.load_data(1, [3, 7, 11], update_path=False)
        raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
        mne.datasets.eegbci.standardize(raw)
        raw.filter(1, 32).resample(80)
        raw.annotations.rename({"T0": "rest", "T1": "left", "T2": "right"})
    raw.filter(7, 30).set_eeg_reference(projection=True)
    events, codes = mne.events_from_annotations(raw)
    moves = {name: codes[name] for name in ("left", "right")}
    epochs = mne.Epochs(raw, events, moves, -2.5, 4, baseline=None, preload=True)
forward = make_template_forward(raw.info)

# %%
# Learn one filter
# ----------------
# Learn from the band of interest, and from rest and movement together, so that the filter favours
# neither. The rhythms at rest are signal here, so the noise is taken as white, at a fifth of the
# data's amplitude.

noise_cov = mne.make_ad_hoc_cov(raw.info, {"eeg": raw.get_data().std() / 5})
inverse = learn_inverse_operator(raw, forward, noise_cov)

# %%
# Where power falls
# -----------------
# Desynchronisation is expected around the central sulcus, on both sides.

with mne.use_log_level("warning"):
    before, during = (
        apply_inverse_cov(
            mne.compute_covariance(epochs, tmin=a, tmax=b), raw.info, inverse, method="MNE"
        )
        for a, b in [(-2, 0), (0.5, 3.5)]
    )
fall = before / during
fall.data = 10 * np.log10(fall.data).clip(0)
fall.tmin = 2  # The middle of the movement.
figure = viz.plot_snapshots({"Fall": fall}, forward, [2], view="dorsal", units={"Fall": "dB"})

# %%
# When, and at which frequencies
# ------------------------------

labels = mne.read_labels_from_annot(
    "fsaverage", regexp="postcentral", subjects_dir=template_subjects_dir(), verbose=False
)
frequencies = np.arange(8, 29, 2.0)
options = {"method": "MNE", "n_cycles": frequencies / 2, "decim": 4, "verbose": False}
by_source = (source_induced_power(epochs, inverse, frequencies, x, **options)[0] for x in labels)
power = np.array([each.mean(axis=0) for each in by_source])
times = epochs.times[::4]
change = 10 * np.log10(power / power[..., (times > -2) & (times < 0)].mean(axis=2, keepdims=True))

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, label, values in zip(axes, labels, change, strict=True):
    image = ax.pcolormesh(times, frequencies, values, cmap="RdBu_r", vmin=-4, vmax=4)
    ax.axvline(0, color="k", linewidth=0.8)
    ax.set(title=label.name, xlabel="Time from the cue (s)", xlim=(-2, 3.5))
    print(f"{label.name}: {values[:, (times > 0.5) & (times < 3.5)].mean():.1f} dB while moving")
axes[0].set(ylabel="Frequency (Hz)")
figure.colorbar(image, ax=axes, label="Change in power (dB)")
plt.show()

# sphinx_gallery_thumbnail_number = 2
