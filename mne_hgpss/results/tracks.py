"""Join the solver's detections, frame by frame, into one region for each source."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .anatomy import Anatomy
from .peaks import Place, Region

SAME = 0.02  # m; sources nearer than this are one: its two banks, or its next stop on the way
ON = 0.5  # share of a source's confidence from which a frame counts as part of its life
NEXT, ANY = 1.3, 0.7  # radii within which detections touch: a frame apart, and at any time


def join_detections(
    anatomy: Anatomy,
    detections: Sequence[dict],
    size: np.ndarray,
    times: np.ndarray,
    step: float,
    minimum: float,
) -> list[Region]:
    """Make a region of each source that has this confidence within ``times``, ``step`` apart."""

    def samples(each: dict) -> np.ndarray:
        first, stop = np.searchsorted(times, [each["onset"] - step / 2, each["offset"] + step / 2])
        return np.arange(min(first, len(times) - 1), max(stop, min(first + 1, len(times))))

    found = [
        each
        for each in detections
        if each["onset"] - step / 2 <= times[-1] and each["offset"] + step / 2 >= times[0]
    ]
    if found and "name" in found[0]:
        groups = _by_name(anatomy, found, minimum)
    else:
        found = [each for each in found if each["confidence"] >= ON * minimum]
        found.sort(key=lambda each: -size[each["region"]][:, samples(each)].sum(axis=0).max())
        groups = _connected(anatomy, found, step, minimum)
    regions = []
    for members in groups:
        cells = [
            (m["region"][:, None].astype(int) * len(times) + samples(m)).ravel() for m in members
        ]
        regions.append(
            Region(*np.divmod(np.unique(np.concatenate(cells)), len(times)), tuple(members))
        )
    return regions


def _connected(
    anatomy: Anatomy, found: list[dict], step: float, minimum: float
) -> list[list[dict]]:
    """Let each detection, the strongest first, join the source that it touches, or start one.

    It touches a source whose peak is near at any time, or that is within reach a frame away.
    Two detections of one frame are never joined.
    """
    places = anatomy.positions[[each["centre"] for each in found]]
    radii, onsets, offsets = (
        np.array([e[k] for e in found]) for k in ("radius", "onset", "offset")
    )
    owners = np.arange(len(found))

    def apart(one: int, other: int) -> bool:
        """Say whether two sources are never in one frame, where the solver has told them apart."""
        return set(onsets[owners == one]).isdisjoint(onsets[owners == other])

    for k in range(1, len(found)):
        beside = (onsets[:k] < offsets[k] + 1.5 * step) & (onsets[k] < offsets[:k] + 1.5 * step)
        is_peak = owners[:k] == np.arange(k)
        distances = np.linalg.norm(places[:k] - places[k], axis=1)
        reach = np.maximum(np.where(beside, NEXT, ANY) * np.maximum(radii[:k], radii[k]), SAME)
        touching = np.flatnonzero((distances < reach) & (beside | is_peak))
        for other in touching[np.argsort((distances / reach)[touching], kind="stable")]:
            # Once it has joined a source, it may still be the step between two stops of one.
            is_step = beside[other] and distances[other] < SAME
            if (owners[k] == k or is_step) and apart(owners[k], owners[other]):
                joined = owners[[k, other]]
                owners[np.isin(owners, joined)] = joined.min()
    groups = []
    for owner in np.unique(owners):
        members = [found[k] for k in np.flatnonzero(owners == owner)]
        if (confidence := max(each["confidence"] for each in members)) >= minimum:
            groups.append([each for each in members if each["confidence"] >= ON * confidence])
    return groups


def _by_name(anatomy: Anatomy, found: list[dict], minimum: float) -> list[list[dict]]:
    """Join as for a posterior of format 2, whose solver named its sources and their successors."""
    named = defaultdict(list)
    for each in found:
        if each["confidence"] >= minimum and each["active"] >= ON:
            named[each["name"]].append(each)
    if not (tracks := list(named.values())):
        return []
    stops = np.unique([(k, each["centre"]) for k, own in enumerate(tracks) for each in own], axis=0)
    near = KDTree(anatomy.positions[stops[:, 1]]).query_pairs(SAME, output_type="ndarray")
    numbers = {name: k for k, name in enumerate(named)}
    onward = {(k, numbers.get(e.get("follows"), k)) for k, own in enumerate(tracks) for e in own}
    pairs = np.vstack([stops[near, 0], list(onward)])
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(tracks),) * 2)
    count, groups = connected_components(links, directed=False)
    return [[each for k in np.flatnonzero(groups == n) for each in tracks[k]] for n in range(count)]


def place_of_track(anatomy: Anatomy, region: Region, time: float, size: np.ndarray) -> Place:
    """Give a source's place at this time, at which the estimate has these sizes."""
    lags = np.array(
        [max(each["onset"] - time, time - each["offset"], 0) for each in region.detections]
    )
    present = [
        each for each, lag in zip(region.detections, lags, strict=True) if lag <= lags.min() + 1e-9
    ]
    main = max(present, key=lambda each: size[each["region"]].sum())
    confidence = max(each["confidence"] for each in region.detections)
    return Place(_on_its_side(anatomy, main, size), main["radius"], confidence)


def _on_its_side(anatomy: Anatomy, detection: dict, size: np.ndarray) -> int:
    """Give a detection's centre in the hemisphere that holds most of its current.

    The mean place of one that spans the midline may just as well be nearest to the other.
    """
    centre, rows = detection["centre"], detection["region"]
    currents = np.bincount(anatomy.space[rows], size[rows], minlength=len(anatomy.src))
    if currents[anatomy.space[centre]] >= currents.max():
        return centre
    rows = rows[anatomy.space[rows] == currents.argmax()]
    return int(rows[anatomy.distances(centre)[rows].argmin()])
