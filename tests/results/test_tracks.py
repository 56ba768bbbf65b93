"""Detections, joined into the table's rows."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_hgpss.results.posterior import DetectionRecord
from mne_hgpss.results.tracks import join_detections, place_of_track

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
    regions = join_detections(LINE, detections, size, TIMES, step=STEP, minimum=0.25)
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


def detection(frame, centre, confidence=1.0, radius=0.03, **more):
    return DetectionRecord(
        confidence=confidence,
        centre=centre,
        radius=radius,
        region=np.array([centre, centre + 1]),
        onset=TIMES[5 * frame],
        offset=TIMES[5 * frame + 4],
        **more,
    )


def joined(*detections, times=TIMES, step=STEP):
    """Join detections of one strength, so that their order is kept."""
    size = np.ones((100, len(times)))
    return join_detections(LINE, detections, size, times, step=step, minimum=0.25)


@pytest.mark.parametrize(
    ("frame", "millimetres", "radius", "count"),
    [
        (1, 38, 0.03, 1),  # In the next frame, it reaches 1.3 radii,
        (1, 40, 0.03, 2),
        (5, 34, 0.05, 1),  # after a pause 0.7,
        (5, 36, 0.05, 2),
        (5, 19, 0.005, 1),  # and always 20 mm.
        (1, 21, 0.005, 2),
    ],
)
def test_how_far_a_source_reaches(frame, millimetres, radius, count):
    first = detection(0, 0, radius=radius)
    assert len(joined(first, detection(frame, millimetres, radius=radius))) == count


def test_a_row_covers_its_detections_and_not_the_pause_between():
    (region,) = joined(detection(0, 10), detection(3, 11))
    expected = {(row, sample) for row in (10, 11) for sample in range(5)}
    expected |= {(row, sample) for row in (11, 12) for sample in range(15, 20)}
    assert list(zip(region.rows, region.samples, strict=True)) == sorted(expected)


def test_a_source_lives_while_it_has_half_of_its_confidence():
    confidences = (0.3, 0.5, 0.9, 0.4)
    (region,) = joined(*(detection(k, 10, each) for k, each in enumerate(confidences)))
    assert [each["confidence"] for each in region.detections] == [0.5, 0.9]
    assert joined(detection(0, 10, 0.24), detection(1, 10, 0.24)) == []


def test_a_cropped_or_averaged_estimate_has_only_the_sources_of_its_times():
    early, late = detection(0, 10), detection(6, 80)
    (region,) = joined(early, late, times=TIMES[32:])
    assert set(region.rows) == {80, 81} and set(region.samples) == {0, 1, 2}
    (region,) = joined(early, late, times=np.array([0.1]), step=0.2)
    assert set(region.rows) == {10, 11} and set(region.samples) == {0}


def test_named_sources_are_joined_if_they_follow_or_meet():
    regions = joined(
        detection(0, 0, name=1, active=1.0),
        detection(1, 50, name=2, active=1.0, follows=1),
        detection(5, 55, name=3, active=1.0),
        detection(0, 90, name=4, active=1.0),
        detection(1, 90, name=4, active=0.4),
    )
    assert [[each["name"] for each in region.detections] for region in regions] == [[1, 2, 3], [4]]


def test_a_row_has_the_place_of_its_nearest_frame_and_the_confidence_of_its_best():
    (region,) = joined(detection(0, 10, 0.9), detection(3, 20, 0.6, radius=0.04))
    anatomy = SimpleNamespace(space=np.zeros(100, int), src=[None])
    assert place_of_track(anatomy, region, 0.02, np.ones(100)) == (10, 0.03, 0.9)
    assert place_of_track(anatomy, region, 0.13, np.ones(100)) == (20, 0.04, 0.9)
