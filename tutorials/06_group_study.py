"""
A group and its conditions
==========================

Individual averages often have too low an SNR to localise. ``apply_hgpss_group`` fits people
together: each gets a prior from the locations and latencies of the others' sources, and keeps their
own sources, polarities and time courses.
"""

# %%
# A real study
# ------------
# People saw faces and cars, with 28 electrodes and no MRI. Faces evoke the larger N170, which
# textbooks place in the fusiform and the lateral occipital cortex. The design and the channels are
# those of ERP CORE (Kappenman et al. 2021); :doc:`/data` says where to get these averages. We take
# the first ten of its forty people.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne

from mne_hgpss import apply_hgpss_group, make_template_forward, study, viz

path = Path(os.environ["MNE_HGPSS_DATA"]) / "erps/erpcore_n170-ave.fif"
averages = {each.comment: each for each in mne.read_evokeds(path, verbose=False)}
conditions, evokeds = ("Faces", "Cars"), []
for person in range(1, 11):
    evokeds.append([averages[f"s{person:02}/{name}"].crop(None, 0.2) for name in conditions])
    for evoked, name in zip(evokeds[-1], conditions, strict=True):
        evoked.comment = name
forward = make_template_forward(evokeds[0][0].info, verbose=False)

# %%
# One fit
# -------
# A person's conditions share their sources, so they compare fairly. These averages come without a
# covariance, so each person's noise is estimated from their baseline. The prevalence is the
# expected share of people who have a source within 20 mm of each location.

group = apply_hgpss_group(evokeds, forward, verbose=False)
figure = viz.plot_prevalence(group)

# %%
# Each person's results are ordinary estimates.

faces, cars = group.stcs[0]
print(viz.find_sources(faces, forward, group.posteriors[0][0]))
figure = viz.plot_snapshots({"Faces": faces, "Cars": cars}, forward, [0.1, 0.15])

# %%
# Testing the contrast
# --------------------
# People's estimates are not independent, so a t-test of them against zero is not valid.
# ``compare_conditions`` permutes the sign of each person's *difference*, which is valid. It weighs
# the conditions by ``nave``. These files have lost their trial counts, so we take the two to be
# equal.

contrast = study.compare_conditions(group, forward)
print(contrast)

# %%
# It keeps each person's ROI currents, sign-aligned to their mean of all trials so that polarities
# agree. The test says whether the conditions differ; a cluster's times and regions only describe
# how.

currents = 1e9 * contrast.currents  # (people, conditions, times, regions), in nA·m
difference = abs((currents[:, 0] - currents[:, 1]).mean(axis=0))
if contrast.significant:  # Show a region of the first cluster.
    difference *= contrast.significant[0].cells != 0
region = difference.max(axis=0).argmax()
times = 1e3 * contrast.times
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for number, (name, colour) in enumerate(zip(conditions, ("C3", "C0"), strict=True)):
    courses = currents[:, number, :, region]
    ax.plot(times, courses.T, color=colour, alpha=0.25, linewidth=0.7)
    ax.plot(times, courses.mean(axis=0), color=colour, linewidth=2.5, label=name)
for cluster in contrast.significant:
    if (inside := times[cluster.cells[:, region] != 0]).size:
        ax.axvspan(inside[0], inside[-1], color="0.9", zorder=0, label=f"p = {cluster.p:.3f}")
ax.set(xlabel="Time (ms)", ylabel=f"{contrast.regions[region]} (nA·m)")
ax.legend()
plt.show()

# %%
# Your own study
# --------------
# From a BIDS folder, one call reads, cleans, pools and fits, and with ``out`` it writes the tables
# and the report of :doc:`mne-hgpss group </group>`::
#
#     group = study.fit_study("bids", "face", versus="car", out="results")
#     print(study.compare_conditions(group))
#
# For averages that you hold yourself, this writes the report::
#
#     report = mne.Report(title="Faces")
#     viz.add_group_to_report(report, group, evokeds, forward)
#     report.save("group.html")
