"""The examples of the README and of the guide run as they stand, and find what their text says."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from docs.pictures import DOCS, run_examples
from mne_hgpss import find_sources, template_subjects_dir

README = DOCS.parent / "README.md"


@pytest.fixture(autouse=True)
def without_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def after(page):
    """Give the names after each block."""
    return [dict(names) for names in run_examples(page)]


def distance(row, place):
    return np.linalg.norm(np.subtract(row.position, place))


def test_the_readme_s_recording_ends_in_a_brain(display):
    examples = run_examples(README)
    stc = next(examples)["stc"]
    examples.close()
    brain = stc.plot(subjects_dir=template_subjects_dir(), initial_time=0.15)
    assert isinstance(brain, mne.viz.Brain) and abs(stc.data).max() > 1e-9
    brain.close()


def test_the_readme_s_study(data_dir):
    effect = after(README)[-1]["effect"]
    assert effect.p < 0.001 and all(row.position[1] < -0.05 for row in effect.sources[:2])


def test_where():
    left, right = sorted(after(DOCS / "where.md")[-1]["n1"], key=lambda row: row.position[0])
    assert distance(left, (-0.05, -0.022, 0.008)) < left.radius
    assert distance(right, (0.052, -0.022, 0.008)) < right.radius


def test_effects():
    conditions, groups, table = after(DOCS / "effects.md")
    source = conditions["effect"].sources[0]
    assert conditions["effect"].p < 0.01 and distance(source, (-0.05, -0.03, 0.01)) < source.radius
    assert groups["effect"].p > 0.05 and len(table["long"]) == 24


def test_regions():
    chances = after(DOCS / "regions.md")[-1]["chances"]
    assert set(chances.index[:2]) == {"postcentral-lh", "precentral-lh"}


@pytest.mark.parametrize("page", ["reading", "reporting"])
def test_the_planted_source_is_within_its_radius(page):
    (names,) = after(DOCS / f"{page}.md")
    eeg = names["eeg"]
    row = find_sources(names["stc"], eeg.forward, names["posterior"])[0]
    planted = {"reading": (-0.05, -0.03, 0.01), "reporting": (0.04, -0.07, 0.0)}[page]
    assert row.confidence > 0.9 and distance(row, planted) < row.radius
