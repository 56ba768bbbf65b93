"""
Real EEG without an MRI
=======================

The EEGLAB tutorial recording (SCCN, UC San Diego) has 32 channels from a visual attention task.
Like many lab files, it has no MRI, no average reference, and eye channels typed as EEG.

``mne-hgpss localize eeglab_data.set --event square --out results`` does all of this in one go.
"""

# %%
# Get the recording
# -----------------
# It is read from the folder ``$MNE_HGPSS_DATA/eeglab`` if that variable is set, and otherwise
# downloaded once.

import os
from pathlib import Path

import mne
import pooch

from mne_hgpss import apply_hgpss_inverse, make_template_forward, viz

COMMIT = "94b8557aa27484c4e2cb4775315802d420b93f32"
URL = f"https://raw.githubusercontent.com/sccn/eeglab/{COMMIT}/sample_data"
SHA256 = {
    "eeglab_data.set": "27594dc378685d25d5f5f762f4f8332e7a3d988b6d5d41832bb2252d93988718",
    "eeglab_data.fdt": "3ec388b9a080c723c00cd380403d64cc754929d828375bbd53bd83b468136759",
}
if data := os.environ.get("MNE_HGPSS_DATA"):
    folder = Path(data) / "eeglab"
else:
    folder = pooch.os_cache("mne-hgpss") / "eeglab"
    for name, checksum in SHA256.items():
        pooch.retrieve(f"{URL}/{name}", f"sha256:{checksum}", fname=name, path=folder)
raw = mne.io.read_raw_eeglab(folder / "eeglab_data.set", preload=True, verbose=False)

# %%
# A head from the template
# ------------------------
# The log says where the electrodes were put and which channels were left out.

forward = make_template_forward(raw.info)

# %%
# Average
# -------
# This part is plain MNE. There is no need to set a reference: the solver references the data, the
# covariance and the leadfield alike.

with mne.use_log_level("warning"):
    raw.pick(forward.ch_names).filter(1, 30)
    events, codes = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw, events, codes["square"], reject={"eeg": 200e-6}, preload=True)
    noise_cov = mne.compute_covariance(epochs, tmax=0)
evoked = epochs.average()

# %%
# Localise
# --------
# The trials show how noisy the average is, so pass them too.
#
# The largest response is the P300. With 30 channels, so widespread a response is detected but
# poorly localised. ``confidence`` is the posterior probability that a source exists, and ``radius``
# its 95% credible radius under the model. Blinks were left in, so be wary of sources just behind
# the eyes.

stc, residual, posterior = apply_hgpss_inverse(
    evoked, forward, noise_cov, trials=epochs, return_residual=True, return_posterior=True
)
print(viz.find_sources(stc, forward, posterior))
figure = viz.plot_estimate(stc, forward, posterior, time=0.38)

# %%
# The visual N1 comes before it. It is hardly larger than the noise, and is found only with the
# trials.

figure = viz.plot_estimate(stc.copy().crop(0.05, 0.17), forward, posterior, time=0.15)

# %%
# Check the fit
# -------------
# Whatever exceeds the noise in the residual was not localised. A latency without a listed source
# may still have activity.

figure = viz.plot_fit(evoked, residual, noise_cov)

# %%
# .. _turn-the-brain:
#
# Turn the brain
# --------------
# This is the real result. Drag the brain to turn it, move the slider, or click a row of the table.
# A notebook shows the same, and ``.save("brain.html")`` writes it as one file.

# sphinx_gallery_capture_repr_block = ("_repr_html_",)
viz.plot_interactive(stc, forward, posterior, evoked=evoked, title="Visual targets")
