"""Join the solver's detections, frame by frame, into one region for each source."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .anatomy import Anatomy
from .peaks import Place, Region
from .posterior import DetectionRecord

SAME = 0.02  # m; sources nearer than this are one: its two banks, or its next stop on the way
ON = 0.5  # share of a source's confidence from which a frame counts as part of its life
NEXT = 1.3  # radii within which detections a frame apart touch
ANY = 0.7  # radii within which a detection touches a source's peak, at any time
ADJACENT = 1.5  # samples; from one frame's last to the next one's first is 1
TINY = 1e-9  # s, for times that were rounded

Track: TypeAlias = list[DetectionRecord]  # The detections of one source.


def join_detections(
    anatomy: Anatomy,
    detections: Sequence[DetectionRecord],
    size: np.ndarray,
    times: np.ndarray,
    *,
    step: float,
    minimum: float,
) -> list[Region]:
    """Make a region of each source that has this confidence within ``times``, ``step`` apart."""

    def strength(detection: DetectionRecord) -> float:
        own = size[detection["region"]][:, _samples(detection, times, step)]
        return own.sum(axis=0).max()

    found = [
        each
        for each in detections
        if each["onset"] - step / 2 <= times[-1] and each["offset"] + step / 2 >= times[0]
    ]
    if found and "name" in found[0]:
        tracks = _by_name(anatomy, found, minimum)
    else:
        found = [each for each in found if each["confidence"] >= ON * minimum]
        found.sort(key=strength, reverse=True)
        tracks = _confident(found, _owners(anatomy, found, step), minimum)
    return [_region(track, times, step) for track in tracks]


def _samples(detection: DetectionRecord, times: np.ndarray, step: float) -> np.ndarray:
    """Give the samples that a detection covers: at least one, however they were decimated."""
    limits = [detection["onset"] - step / 2, detection["offset"] + step / 2]
    first, stop = np.searchsorted(times, limits)
    first = min(first, len(times) - 1)
    return np.arange(first, max(stop, first + 1))


def _region(track: Track, times: np.ndarray, step: float) -> Region:
    """Give each pair of source and sample that any of these detections covers, once."""
    cells = []
    for detection in track:
        rows = detection["region"].astype(int)
        cells.append(np.add.outer(rows * len(times), _samples(detection, times, step)).ravel())
    rows, samples = np.divmod(np.unique(np.concatenate(cells)), len(times))
    return Region(rows=rows, samples=samples, detections=tuple(track))


def _owners(anatomy: Anatomy, found: list[DetectionRecord], step: float) -> np.ndarray:
    """Let each detection, the strongest first, join the source that it touches, or start one.

    It touches a source whose peak is near at any time, or that is within reach a frame away.
    Two detections of one frame are never joined. A source has its strongest detection's number.
    """
    places = anatomy.positions[[each["centre"] for each in found]]
    radii = np.array([each["radius"] for each in found])
    onsets = np.array([each["onset"] for each in found])
    offsets = np.array([each["offset"] for each in found])
    gap = ADJACENT * step
    owners = np.arange(len(found))

    def apart(one: int, other: int) -> bool:
        """Say whether two sources are never in one frame, where the solver has told them apart."""
        return set(onsets[owners == one]).isdisjoint(onsets[owners == other])

    for k in range(1, len(found)):
        beside = (onsets[:k] < offsets[k] + gap) & (onsets[k] < offsets[:k] + gap)
        is_peak = owners[:k] == np.arange(k)
        distances = np.linalg.norm(places[:k] - places[k], axis=1)
        reach = np.where(beside, NEXT, ANY) * np.maximum(radii[:k], radii[k])
        reach = np.maximum(reach, SAME)
        touching = np.flatnonzero((distances < reach) & (beside | is_peak))
        nearest_first = np.argsort((distances / reach)[touching], kind="stable")
        for other in touching[nearest_first]:
            # Once it has joined a source, it may still be the step between two stops of one.
            is_step = beside[other] and distances[other] < SAME
            if (owners[k] == k or is_step) and apart(owners[k], owners[other]):
                joined = owners[[k, other]]
                owners[np.isin(owners, joined)] = joined.min()
    return owners


def _confident(found: list[DetectionRecord], owners: np.ndarray, minimum: float) -> list[Track]:
    """Keep the sources that reach this confidence, less the frames in which they are faint."""
    tracks = []
    for owner in np.unique(owners):
        members = [found[k] for k in np.flatnonzero(owners == owner)]
        confidence = max(each["confidence"] for each in members)
        if confidence >= minimum:
            tracks.append([each for each in members if each["confidence"] >= ON * confidence])
    return tracks


def _by_name(anatomy: Anatomy, found: list[DetectionRecord], minimum: float) -> list[Track]:
    """Join as for a pickle of format 2, whose solver named its sources and their successors."""
    named = defaultdict(list)
    for each in found:
        if each["confidence"] >= minimum and each["active"] >= ON:
            named[each["name"]].append(each)
    if not named:
        return []
    numbers = {name: number for number, name in enumerate(named)}
    stops = []  # A source's number, and a centre that it has had.
    onward = []  # A source's number, and that of the one that it came from.
    for number, track in enumerate(named.values()):
        for each in track:
            stops.append((number, each["centre"]))
            if each.get("follows") in numbers:
                onward.append((number, numbers[each["follows"]]))
    sources, centres = np.unique(stops, axis=0).T
    near = KDTree(anatomy.positions[centres]).query_pairs(SAME, output_type="ndarray")
    pairs = np.vstack([sources[near], *onward])
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(named),) * 2)
    count, groups = connected_components(links, directed=False)
    joined: list[Track] = [[] for _ in range(count)]
    for group, track in zip(groups, named.values(), strict=True):
        joined[group] += track
    return joined


def place_of_track(anatomy: Anatomy, region: Region, time: float, size: np.ndarray) -> Place:
    """Give a source's place at this time, at which the estimate has these sizes."""
    lags = np.array(
        [max(each["onset"] - time, time - each["offset"], 0) for each in region.detections]
    )
    present = [
        each for each, lag in zip(region.detections, lags, strict=True) if lag <= lags.min() + TINY
    ]
    main = max(present, key=lambda each: size[each["region"]].sum())
    confidence = max(each["confidence"] for each in region.detections)
    return Place(
        row=_on_its_side(anatomy, main, size), radius=main["radius"], confidence=confidence
    )


def _on_its_side(anatomy: Anatomy, detection: DetectionRecord, size: np.ndarray) -> int:
    """Give a detection's centre in the hemisphere that holds most of its current.

    The mean place of one that spans the midline may just as well be nearest to the other.
    """
    centre = detection["centre"]
    rows = detection["region"]
    currents = np.bincount(anatomy.space[rows], size[rows], minlength=len(anatomy.src))
    if currents[anatomy.space[centre]] >= currents.max():
        return centre
    rows = rows[anatomy.space[rows] == currents.argmax()]
    return int(rows[anatomy.distances(centre)[rows].argmin()])
