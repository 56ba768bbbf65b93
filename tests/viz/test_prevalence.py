"""The picture and the report of a group."""

import re

import mne
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_group, viz
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.viz.study.prevalence import find_peaks
from mne_hgpss.viz.study.shared import Own, shared_sources
from tests import lab
from tests.viz.test_report import NAME, browse

TIMES = np.arange(4) / 10


@pytest.fixture(scope="module")
def bumps(forward):
    """An early peak of 0.8 on the left, and a late one of 0.4 on the right."""
    anatomy = Anatomy(forward)
    places = [(-0.05, -0.03, 0.04), (0.045, -0.07, 0.0)]
    rows = [int(np.linalg.norm(anatomy.positions - each, axis=1).argmin()) for each in places]
    maps = np.transpose([np.exp(-((anatomy.distances(row) / 0.025) ** 2)) for row in rows])
    data = maps @ [[0, 0.8, 0, 0], [0, 0, 0, 0.4]]
    vertices = [space["vertno"] for space in forward["src"]]
    return anatomy, rows, mne.SourceEstimate(data, vertices, 0, 0.1)


def test_the_peaks_are_drawn_on_their_side_and_at_their_time(bumps, hot):
    anatomy, rows, prevalence = bumps
    assert find_peaks(anatomy, prevalence.data) == rows
    for time, sides in ((None, [True, True]), (0.3, [False, True])):
        axes = viz.plot_prevalence(prevalence, time=time).axes
        views = {ax.get_title(): ax.images[0].get_array() for ax in axes if ax.images}
        assert [hot(views[f"{side} lateral"]) > 100 for side in ("Left", "Right")] == sides
    first, second = axes[-1].lines[:2]
    np.testing.assert_allclose(first.get_ydata(), [0, 80, 0, 0], atol=0.01)
    assert second.get_label().startswith("2 right ")


def test_a_volume_needs_its_forward_and_currents_are_refused(volume_forward, bumps):
    vertices = [volume_forward["src"][0]["vertno"]]
    nothing = mne.VolSourceEstimate(np.zeros((len(vertices[0]), 2)), vertices, 0, 0.1)
    assert "Axial" in viz.plot_prevalence(nothing, volume_forward).axes[2].get_title()
    with pytest.raises(ValueError, match="first person's forward"):
        viz.plot_prevalence(nothing)
    with pytest.raises(ValueError, match="between 0 and 1"):
        viz.plot_prevalence(-bumps[2])


def test_a_source_is_shared_by_those_who_have_it_there_and_then(bumps):
    anatomy, (left, right), prevalence = bumps
    early, late = (0.01, 0.05, 0.1, 0.15), (0.01, 0.25, 0.3, 0.3)
    owns = [("a", left, *early), ("b", left, *early), ("c", left, *late), ("d", right, *late)]
    (only,) = shared_sources(anatomy, prevalence.data, TIMES, [Own(*each) for each in owns], 4)
    assert (only.place, only.people, only.peak_time) == (left, ["a", "b"], 0.1)


def test_the_report_shows_the_group_and_then_each_person(info, scene, tmp_path):
    evokeds = [lab.simulate(info, scene.forward, seed=k).evoked.crop(0.06, 0.135) for k in range(3)]
    evokeds[2].data = lab.draw(scene.cov, len(evokeds[2].times)) / np.sqrt(lab.NAVE)
    inputs = evokeds, scene.forward, scene.cov
    group, report = apply_hgpss_group(*inputs), mne.Report()
    with pytest.raises(ValueError, match="3 people"):
        viz.add_group_to_report(report, group, *inputs, names=["a", "a", "b"])
    viz.add_group_to_report(report, group, *inputs, names=["Ann", NAME, "Noise"])
    report.save(tmp_path / "report.html", open_browser=False)
    page = browse(tmp_path / "report.html")
    assert page["remote"] == page["markup"] == 0 and NAME in page["text"]
    assert re.search(r"in or near the left .*found in 2 of 3 people", page["text"])
    assert "No probable source" in page["text"] and "as those of Ann" in page["text"]
