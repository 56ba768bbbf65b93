"""
A problem that is not a brain
=============================

:func:`~mne_hgpss.fit_hgpss` solves any linear problem whose unknowns are sparse, in groups that
move slowly. Here two targets drift along a line of 100 cells, and each step is seen through only
30 random mixtures.
"""

# %%
# The problem
# -----------

import matplotlib.pyplot as plt
import numpy as np

from mne_hgpss import fit_hgpss

rng = np.random.default_rng(0)
cells, steps = np.arange(100), np.arange(40)
centres = np.array([25 + 8 * np.sin(steps / 8), 80 - steps / 2])
active = (abs(cells[:, None, None] - centres) < 3.5).any(axis=1)
truth = active * rng.normal(size=active.shape)
design = rng.normal(size=(30, len(cells)))
observations = design @ truth + rng.normal(scale=0.1, size=(len(design), len(steps)))

# %%
# The fit
# -------
# Give each unknown's position. The noise, the sparsity, the groups' size and their memory are
# learned.

fit = fit_hgpss(design, observations, positions=cells)
least_norm = np.linalg.pinv(design) @ observations
for name, estimate in {"HGPSS": fit.mean, "Least norm": least_norm}.items():
    print(f"{name}: relative error {np.linalg.norm(estimate - truth) / np.linalg.norm(truth):.2f}")
print(f"Noise SD: {np.sqrt(fit.noise_variance):.2f}, truly 0.10")

# %%
figure, axes = plt.subplots(1, 4, figsize=(10, 3.5), sharey=True, layout="constrained")
panels = {"Truth": truth, "Least norm": least_norm, "HGPSS": fit.mean}
for ax, (name, values) in zip(axes, panels.items(), strict=False):
    image = ax.imshow(values, cmap="RdBu_r", vmin=-2, vmax=2, aspect="auto")
    ax.set(title=name, xlabel="Step")
figure.colorbar(image, ax=axes[:3], label="Value (arbitrary units)")
image = axes[3].imshow(fit.probability, cmap="Greys", vmin=0, vmax=1, aspect="auto")
figure.colorbar(image, label="Probability")
axes[3].set(title="Active?", xlabel="Step")
axes[0].set(ylabel="Cell")
plt.show()
