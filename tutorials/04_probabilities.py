"""
Reading the probabilities
=========================

``posterior.probability`` is the chance that each source is active at each time. It answers "is
it here?", which is a harder question than "is there anything?".
"""

# %%
# One patch, at three strengths
# -----------------------------
# The template made these data, so it counts as the person's own anatomy. The last fit takes it as
# borrowed, as it is for real EEG without an MRI.

import matplotlib.pyplot as plt

from mne_hgpss import apply_hgpss_inverse, viz
from mne_hgpss.simulation import Patch, simulate_eeg

results = {}
cases = {"Strong": 200e-9, "Weak": 18e-9, "Absent": 0, "Borrowed": 200e-9}
for name, amplitude in cases.items():
    simulation = simulate_eeg([Patch((-0.048, -0.055, 0.035), 0.05, 0.25, amplitude)])
    forward, evoked = simulation.forward, simulation.epochs.average()
    anatomy = "template" if name == "Borrowed" else "own"
    results[name] = apply_hgpss_inverse(
        evoked, forward, simulation.noise_cov, anatomy=anatomy, return_posterior=True, verbose=False
    )

# %%
# Doubt spreads the probability
# -----------------------------
# A weak source fits the data about as well in several places, and they share its probability. On
# a borrowed cortex even a strong one is blurred, since the whole head may be displaced. So a real
# source may peak well below a half: do not threshold at 0.95 as if this were one minus a p-value.

maps = {name: posterior.probability for name, (_, posterior) in results.items()}
figure = viz.plot_snapshots(maps, forward, [0.1, 0.2], units=dict.fromkeys(maps, "Probability"))

# %%
# Each row has its own scale. Here they share one. Frames overlap and are 50 ms apart, so the
# probability rises up to that much before the source does. Noise alone can raise it for a frame.

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.axvspan(50, 250, color="0.92", label="Truly active")
for name, probability in maps.items():
    ax.plot(1e3 * probability.times, probability.data.max(axis=0), label=name)
ax.set(xlabel="Time (ms)", ylabel="Highest probability")
ax.legend()

# %%
# From probabilities to sources
# -----------------------------
# :func:`~mne_hgpss.viz.find_sources` answers the two questions apart. ``confidence`` is the chance
# that a source exists at all, and ``radius`` says how far its centre may be from its position.
# Noise can get a row too, with a low confidence and a wide radius.

for name, (stc, posterior) in results.items():
    print(name, viz.find_sources(stc, forward, posterior), "", sep="\n")

# %%
# Error bars
# ----------
# The estimate is the mean over all those places, and ``posterior.std`` is its spread. For a
# single source it can be large, even when the region is sure to be active.

stc, posterior = results["Weak"]
row = abs(stc.data).max(axis=1).argmax()
mean, std = 1e9 * stc.data[row], 1e9 * posterior.std.data[row]
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(1e3 * stc.times, mean)
ax.fill_between(1e3 * stc.times, mean - std, mean + std, alpha=0.3)
ax.set(xlabel="Time (ms)", ylabel="Moment (nA·m)", title="The weak patch's peak, ± 1 SD")
plt.show()

# sphinx_gallery_thumbnail_number = 2
