"""Detections, joined into the table's rows."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_hgpss.results.tracks import join_detections

LINE = SimpleNamespace(positions=np.outer(np.arange(100), [0.001, 0, 0]))
TIMES, STEP = np.arange(50) / 100, 0.01


def rows(*places):
    """Join detections, each a (frame, millimetre), of which the first is the strongest."""
    size, detections = np.zeros((100, len(TIMES))), []
    for rank, (frame, centre) in enumerate(places):
        size[centre, 5 * frame : 5 * frame + 5] = len(places) - rank
        when = {"onset": TIMES[5 * frame], "offset": TIMES[5 * frame + 4]}
        where = {"centre": centre, "radius": 0.03, "region": np.array([centre])}
        detections.append({"confidence": 1.0, "frame": frame} | when | where)
    regions = join_detections(LINE, detections, size, TIMES, STEP, 0.25)
    return [sorted((d["frame"], d["centre"]) for d in region.detections) for region in regions]


def test_a_source_that_moves_is_one_row():
    assert rows((0, 10), (2, 40), (1, 25)) == [[(0, 10), (1, 25), (2, 40)]]


def test_two_sources_side_by_side_are_two_rows_however_near():
    assert rows((0, 10), (0, 35), (1, 12), (1, 33)) == [[(0, 10), (1, 12)], [(0, 35), (1, 33)]]


def test_a_detection_between_two_simultaneous_ones_does_not_join_them():
    assert len(rows((0, 10), (0, 40), (1, 25))) == 2


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 99)), max_size=12, unique=True))
def test_no_row_has_two_detections_of_one_frame_and_none_is_lost(places):
    found = rows(*places)
    assert all(len({frame for frame, _ in row}) == len(row) for row in found)
    assert sorted(each for row in found for each in row) == sorted(places)
