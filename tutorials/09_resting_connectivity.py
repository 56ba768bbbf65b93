"""
Connectivity between regions at rest
====================================

One fixed filter turns a minute of EEG into a time course for each region, which mne-connectivity
takes as it is. This needs that package.
"""

# %%
# Get the recording
# -----------------
# One minute with the eyes closed, from PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk et
# al. 2004). It is read from ``$MNE_HGPSS_DATA/rest`` if that variable is set, and otherwise MNE
# downloads it once.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.minimum_norm import apply_inverse_epochs
from mne_connectivity import spectral_connectivity_epochs

from mne_hgpss import learn_inverse_operator, make_template_forward, template_subjects_dir

if data := os.environ.get("MNE_HGPSS_DATA"):
    path = Path(data) / "rest/S003R02.edf"
else:
    (path,) = mne.datasets.eegbci.load_data(3, [2], update_path=False)
with mne.use_log_level("warning"):
    raw = mne.io.read_raw_edf(path, preload=True)
    mne.datasets.eegbci.standardize(raw)
    raw.crop(0, 60).filter(4, 30).set_eeg_reference(projection=True)
    epochs = mne.make_fixed_length_epochs(raw, duration=2, preload=True)
forward = make_template_forward(raw.info)

# %%
# A time course for each region
# -----------------------------
# Rest has no baseline, so the noise is taken as white, at a fifth of the data's amplitude. For MEG,
# use an empty room. To compare two states, learn one filter from both.

noise_cov = mne.make_ad_hoc_cov(raw.info, {"eeg": raw.get_data().std() / 5})
inverse = learn_inverse_operator(raw, forward, noise_cov)

with mne.use_log_level("warning"):
    labels = mne.read_labels_from_annot("fsaverage", subjects_dir=template_subjects_dir())
    labels = [label for label in labels if not label.name.startswith("unknown")]
    labels.sort(key=lambda label: (label.hemi, label.pos[:, 1].mean()))  # From back to front.
    stcs = apply_inverse_epochs(epochs, inverse, 1 / 9, "MNE", return_generator=True)
    courses = mne.extract_label_time_course(stcs, labels, inverse["src"], mode="mean_flip")

# %%
# Connectivity in the alpha band
# ------------------------------
# Every inverse leaks one source into many regions, without delay. Coherence counts that leakage as
# connectivity, and its imaginary part does not.

options = {"sfreq": raw.info["sfreq"], "fmin": 8, "fmax": 13, "faverage": True, "verbose": False}
results = spectral_connectivity_epochs(courses, method=["coh", "imcoh"], **options)

figure, axes = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained")
for ax, name, result in zip(axes, ["Coherence", "Imaginary coherence"], results, strict=True):
    links = abs(np.tril(result.get_data("dense")[..., 0], -1))
    figure.colorbar(ax.imshow(links + links.T, vmin=0), label="Magnitude")
    ax.set_xticks([17, 51], ["Left, back to front", "Right, back to front"])
    ax.set_yticks([17, 51], ["Left", "Right"])
    ax.set(title=name)
plt.show()

# %%
# These have the largest imaginary coherence. A true link still leaks to the neighbours of both its
# ends, and 64 electrodes cannot tell 68 regions apart. So read them as links between lobes, and
# test any claim across people.

for index in np.argsort(-links, axis=None)[:5]:
    a, b = np.unravel_index(index, links.shape)
    print(f"{links[a, b]:.2f}  {labels[a].name} and {labels[b].name}")
