"""
Reading the probabilities
=========================

``posterior.probability`` is the posterior probability that each vertex is active at each time. A
source can be clearly detected while no single vertex is probable.
"""

# %%
# One patch, at three strengths
# -----------------------------
# The template generated these data, so it counts as the person's own anatomy. The last fit treats
# it as a template, as for real EEG without an MRI.

import matplotlib.pyplot as plt

from mne_hgpss import apply_hgpss_inverse, viz
from mne_hgpss.simulation import Patch, simulate_eeg

results = {}
cases = {"Strong": 200e-9, "Weak": 18e-9, "Absent": 0, "Template": 200e-9}
for name, amplitude in cases.items():
    simulation = simulate_eeg([Patch((-0.048, -0.055, 0.035), 0.05, 0.25, amplitude)])
    forward, evoked = simulation.forward, simulation.epochs.average()
    anatomy = "template" if name == "Template" else "own"
    results[name] = apply_hgpss_inverse(
        evoked, forward, simulation.noise_cov, anatomy=anatomy, return_posterior=True, verbose=False
    )

# %%
# Uncertainty spreads the probability
# -----------------------------------
# At a low SNR several locations fit about equally well, and share the probability. On a template
# even a strong source is blurred, to allow for coregistration error. So a real source may peak well
# below a half: do not threshold at 0.95 as if this were one minus a p-value.

maps = {name: posterior.probability for name, (_, posterior) in results.items()}
figure = viz.plot_snapshots(maps, forward, [0.1, 0.2], units=dict.fromkeys(maps, "Probability"))

# %%
# Frames span 100 ms and inform their neighbours, so the probability can rise before the source
# does. Noise alone can raise it for a frame.

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.axvspan(50, 250, color="0.92", label="Truly active")
for name, probability in maps.items():
    ax.plot(1e3 * probability.times, probability.data.max(axis=0), label=name)
ax.set(xlabel="Time (ms)", ylabel="Highest probability")
ax.legend()

# %%
# From probabilities to sources
# -----------------------------
# :func:`~mne_hgpss.viz.find_sources` separates detection from localisation. ``confidence`` is the
# posterior probability that a source exists, and ``radius`` its 95% credible radius under the
# model; :doc:`/accuracy` has the measured coverage. Noise can get a row too, with a low confidence
# and a wide radius.

for name, (stc, posterior) in results.items():
    print(name, viz.find_sources(stc, forward, posterior), "", sep="\n")

# %%
# Error bars
# ----------
# The estimate is the posterior mean, and ``posterior.std`` the standard deviation. At one vertex
# that can be large, even for a confident source.

stc, posterior = results["Weak"]
row = abs(stc.data).max(axis=1).argmax()
mean, std = 1e9 * stc.data[row], 1e9 * posterior.std.data[row]
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(1e3 * stc.times, mean)
ax.fill_between(1e3 * stc.times, mean - std, mean + std, alpha=0.3)
ax.set(xlabel="Time (ms)", ylabel="Moment (nA·m)", title="The weak patch's peak, ± 1 SD")
plt.show()

# sphinx_gallery_thumbnail_number = 2
