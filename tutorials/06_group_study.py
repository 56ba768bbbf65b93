"""
Is my effect real, and where is it?
===================================

A paper is usually about a difference: between conditions, or between groups. This tutorial goes
from each person's averages to a table for your statistics, a p-value, and a place on the brain.
It uses two real studies with 28 electrodes and no MRI. :doc:`/data` says where to get them.
"""

# %%
# Faces and cars in 40 people
# ---------------------------
# Faces evoke a larger N170 than cars do. The design and the channels are those of ERP CORE
# (Kappenman et al. 2021), whose planned window is 110 to 150 ms. All that we need is a list with
# each person's two averages, and a head. The template head stands in for everybody's.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy import stats

from mne_hgpss import make_template_forward, study, viz

folder = Path(os.environ["MNE_HGPSS_DATA"]) / "erps"


def read_people(name, conditions, tmax):
    """Give each person's averages, from a file whose comments are like 's01/Faces'."""
    averages = {each.comment: each for each in mne.read_evokeds(folder / name, verbose=False)}
    names = sorted({comment.split("/")[0] for comment in averages})
    return {
        person: [averages[f"{person}/{each}"].crop(None, tmax) for each in conditions]
        for person in names
    }


people = read_people("erpcore_n170-ave.fif", ["Faces", "Cars"], tmax=0.3)
forward = make_template_forward(people["s01"][0].info, verbose=False)

# %%
# What does the waveform look like in my region?
# ----------------------------------------------
# :func:`~mne_hgpss.study.source_waveforms` gives each person a waveform in each region, as if there
# were an electrode in it. Here the regions lie where textbooks put the N170, at the back of each
# fusiform gyrus, in MNI metres. You could also pass an atlas, or nothing for the study's own
# sources.

regions = {"left": (-0.042, -0.068, -0.014), "right": (0.042, -0.068, -0.014)}
waves = study.source_waveforms(people, forward, regions)

times = 1e3 * waves.times
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for region, ax in enumerate(axes):
    for condition, name in enumerate(waves.conditions):
        currents = 1e9 * waves.data[:, condition, region]  # (people, times), in nA·m
        mean = currents.mean(axis=0)
        error = stats.sem(currents)
        ax.plot(times, mean, label=name)
        ax.fill_between(times, mean - error, mean + error, alpha=0.25)
    ax.axvspan(110, 150, color="0.92", zorder=0)
    ax.set(title=f"{waves.regions[region]} occipitotemporal", xlabel="Time (ms)", xmargin=0)
axes[0].set(ylabel="Current (nA·m), mean ± SEM")
axes[0].legend(frameon=False)

# %%
# What goes into my statistics?
# -----------------------------
# ``measure`` gives a long table of mean amplitudes and peak latencies, which ``table.to_csv`` takes
# to R or JASP. One filter serves all people and conditions, so any test that is valid at an
# electrode is valid here.

table = waves.measure({"N170": (0.11, 0.15)})
print(table.head(4))

right = table[table["region"] == "right"]
amplitudes = right.pivot(index="person", columns="condition", values="amplitude")
result = stats.ttest_rel(amplitudes["Faces"], amplitudes["Cars"])
print(f"\nOn the right: t({result.df}) = {result.statistic:.1f}, p = {result.pvalue:.1g}")

# %%
# Is there an effect, and where?
# ------------------------------
# :func:`~mne_hgpss.study.fit_effect` needs no region. It tests the difference at all electrodes at
# once, by permutation, and then localises it. Without ``tmin`` and ``tmax``, it searches the epoch.

effect = study.fit_effect(people, forward, contrast=(1, -1), tmin=0.11, tmax=0.15)
print(effect)
print(effect.sources)

# %%
# There are two kinds of number here. The **p-value** says whether there is an effect, and nothing
# about its place. A source's **confidence** and **radius** are about the place: how sure it is that
# the effect has a source there, and how far off its centre may be. Read them only for an effect
# that the test has shown. In the picture, the blue shade is that radius.

figure = viz.plot_estimate(effect.stc, effect.forward, effect.posterior, time=0.13)

# %%
# The centres lie nearer to the midline than textbooks have them, and the radius is why that is no
# finding. What 28 electrodes and a template support is "occipital cortex, on both sides", and not
# the name of one gyrus.
#
# Do children differ from adults?
# -------------------------------
# In a second study, 32 adults and 32 children heard standard and novel sounds (Bonmassar, Widmann
# and Wetzel 2020). To compare groups, give a table with a row for each person, and a formula over
# its columns. Covariates go in the same way, as in ``"group + age"``.

adults = read_people("oddball_adults-ave.fif", ["novel", "standard"], tmax=0.45)
children = read_people("oddball_children-ave.fif", ["novel", "standard"], tmax=0.45)
everybody = adults | children
participants = pd.DataFrame(
    {
        "participant_id": list(everybody),
        "group": ["adult"] * len(adults) + ["child"] * len(children),
    }
)
forward = make_template_forward(everybody["ad01"][0].info, verbose=False)

effect = study.fit_effect(everybody, forward, (1, -1), participants, formula="group")
print(effect)

# %%
# The contrast is still novel minus standard, so this asks whether the *response to novelty* differs
# between the groups. The last sentence, from ``effect.shape_p``, answers another question: do the
# groups have other generators, or the same ones at another strength?
#
# Children have thinner skulls than the template has, which alone makes their potentials larger. So
# read the place of a difference between ages with more caution than one within people.

first = effect.significant[0]
figure = viz.plot_estimate(effect.stc, effect.forward, effect.posterior, time=first.peak_time)

# %%
# Look at the people behind it, too. Here is each person's novelty response in that cluster's time,
# at the effect's strongest source. Both were found in these data, so the picture overstates the
# difference, and must not be tested again.

source = effect.sources[0]
waves = study.source_waveforms(everybody, forward, {"source": source.position})
table = waves.measure({"cluster": (first.tmin, first.tmax)}, participants)
amplitudes = table.pivot(index=["group", "person"], columns="condition", values="amplitude")
novelty = 1e9 * (amplitudes["novel"] - amplitudes["standard"])

figure, ax = plt.subplots(figsize=(4.5, 3.5), layout="constrained")
for place, group in enumerate(["adult", "child"]):
    values = novelty[group]
    ax.plot(place + np.linspace(-0.15, 0.15, len(values)), values, "o", alpha=0.7)
    ax.hlines(values.mean(), place - 0.25, place + 0.25, color="k")
ax.set_xticks([0, 1], ["Adults", "Children"])
ax.set(ylabel="Novel minus standard (nA·m)", xlim=(-0.6, 1.6))
plt.show()

# %%
# Your own study
# --------------
# :doc:`mne-hgpss group </group>` does all of this from a BIDS data set or a plain folder of
# averages, and writes the long table and a report:
#
# .. code-block:: bash
#
#     mne-hgpss group averages --event Faces --versus Cars --window N170 0.11 0.15 --out results
#
# It also finds each person's own sources, as :func:`~mne_hgpss.apply_hgpss_group` does.

# sphinx_gallery_thumbnail_number = 2
