"""
Where do my ICA components come from?
=====================================

After an ICA, you want to know which components are brain activity, and where each lies. EEGLAB's
users fit a dipole to each map with DIPFIT. :func:`~mne_hgpss.localize_components` answers the same
question, says how far off each place may be, and also recognises the eyes and bad electrodes.
"""

# %%
# Read the decomposition
# ----------------------
# These are the 32 components of EEGLAB's tutorial data (SCCN, UC San Diego), from a visual
# attention task; :doc:`/data` says where to get them. An ICA that you have fitted in MNE works in
# the same way. There is no MRI, so we take the template head.

import os
from pathlib import Path

import mne

from mne_hgpss import localize_components, make_template_forward, viz

path = Path(os.environ["MNE_HGPSS_DATA"]) / "eeglab/eeglab_data_epochs_ica.set"
ica = mne.preprocessing.read_ica_eeglab(path, verbose="error")
forward = make_template_forward(ica.info)

# %%
# What is each component?
# -----------------------
# Each map is explained by a patch of cortex, by the eyes, or by one electrode. If none of them
# explains 85% of it, which is DIPFIT's usual limit of 15% residual variance, it is "unexplained".
# Components are numbered from 0, as in MNE, so EEGLAB's IC 1 is component 0.

components = localize_components(ica, forward)
figure = viz.plot_components(components, forward)

# %%
# Where is it, and how sure is that?
# ----------------------------------
# The table has a row for each source, in MNI millimetres. A component has two rows if its map needs
# two sources, such as one in each hemisphere. ``radius_mm`` says how far from that place the true
# centre may be, with 95% certainty. With 30 electrodes and no MRI that is centimetres, so report
# the radius beside the region's name.

table = components.to_data_frame()
cortex = table[table["kind"] == "cortex"]
columns = ["component", "region", "x_mm", "y_mm", "z_mm", "radius_mm", "explained"]
print(cortex[columns].head(10).round(2).to_string(index=False))

# %%
# Which ones might I remove?
# --------------------------
# The kind rests on the map alone. Muscle can look like shallow cortex, so look at a component's
# time course and spectrum before you put it in ``ica.exclude``.

artefacts = table[table["kind"].isin(["eyes", "electrode"])]
print(artefacts[["component", "kind", "channel"]].fillna("").to_string(index=False))

# %%
# Other maps, and the command
# ---------------------------
# Any maps of unknown scale will do, such as microstates or the spatial factors of a PCA. Pass an
# array shaped (channels, maps), with the ``info`` of those channels::
#
#     components = localize_components(maps, forward, info=epochs.info)
#
# Without Python, this writes the table and the figure from a ``.set`` or an ``-ica.fif`` file:
#
# .. code-block:: bash
#
#     mne-hgpss components eeglab_data_epochs_ica.set --out results
