"""Each candidate's Bayes factor against "no source", and its moments: equations (6) and (7).

The loops take a batch of candidates with equally many rows, one in each lane.
"""

import threading
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from .._compiled import inner, vectorised
from .._lanes import LANES, Lanes, every, larger, load, log, sqrt, store
from .cavity import Cavity
from .records import BLOCK, Candidates

LEAST_VOLUME = 1e-37  # Single precision holds no smaller determinant.


class Moments(NamedTuple):
    """Of the amplitudes of some candidates' rows, each shaped (scales, modes, rows)."""

    mean: np.ndarray
    variance: np.ndarray


class _Results(NamedTuple):
    """What the scoring fills in."""

    logs: np.ndarray
    in_place: bool  # whether a candidate's column is its number, or its place among the chosen
    moments: np.ndarray = np.empty((2, 0, 0, 0), np.float32)  # means and variances, if wanted


class _Work(NamedTuple):
    """Room for one batch, in arrays (entries, LANES). a and b count a candidate's rows."""

    fields: np.ndarray  # at a × sensors + i: U
    white: np.ndarray  # likewise: W = L⁻¹ U
    gram: np.ndarray  # at a × rows + b: W' W
    root: np.ndarray  # likewise: the Cholesky factor R of W' W + I / slab, its diagonal inverted
    matches: np.ndarray  # at mode × rows + a: W' L⁻¹ y
    solved: np.ndarray  # at a: R⁻¹ times one mode's match
    log_factors: np.ndarray  # at the scale


def score(candidates: Candidates, chosen: np.ndarray, cavity: Cavity) -> np.ndarray:
    """Give the log Bayes factors of the ``chosen`` candidates, shaped (scales, chosen).

    Zeros, which are the factor of no source, pad them to whole lanes.
    """
    logs = np.zeros((cavity.slabs.shape[1], ceil(len(chosen) / LANES) * LANES), np.float32)
    _scored(candidates, chosen, cavity, _Results(logs, in_place=False))
    return logs


def rescore(candidates: Candidates, chosen: np.ndarray, cavity: Cavity, logs: np.ndarray) -> float:
    """Renew them among the ``logs`` of all candidates, and give the most that one has moved."""
    return _scored(candidates, chosen, cavity, _Results(logs, in_place=True))


def moments(candidates: Candidates, chosen: np.ndarray, cavity: Cavity) -> Moments:
    """Give the moments of their rows' amplitudes, given that they are the source."""
    n_scales = cavity.slabs.shape[1]
    n_rows = np.sum(candidates.first[chosen + 1] - candidates.first[chosen])
    logs = np.zeros((n_scales, len(chosen)), np.float32)
    both = np.empty((2, n_scales, len(cavity.values), n_rows), np.float32)
    _scored(candidates, chosen, cavity, _Results(logs, in_place=False, moments=both))
    return Moments(*both)


def _scored(candidates: Candidates, chosen: np.ndarray, cavity: Cavity, results: _Results) -> float:
    n_modes, n_sensors = cavity.values.shape
    work = _room(threading.get_ident(), candidates.most_rows, n_sensors, n_modes, len(results.logs))
    return _score_batches(candidates, chosen, cavity, work, results)


@lru_cache(maxsize=32)
def _room(thread: int, n_rows: int, n_sensors: int, n_modes: int, n_scales: int) -> _Work:
    """Give a thread its own arrays, whose rows each fill one line of the processor's cache."""
    lengths = [n_rows * each for each in (n_sensors, n_sensors, n_rows, n_rows, n_modes, 1)]
    lengths.append(n_scales)
    flat = np.empty((sum(lengths) + 1) * LANES, np.float32)
    skipped = -flat.ctypes.data // flat.itemsize % LANES
    rows = flat[skipped : skipped - LANES].reshape(-1, LANES)
    return _Work(*np.split(rows, np.cumsum(lengths)[:-1]))


@vectorised
def _score_batches(
    candidates: Candidates, chosen: np.ndarray, cavity: Cavity, work: _Work, results: _Results
) -> float:
    first = candidates.first
    n = cavity.values.shape[1]
    batches = candidates.batches
    is_everyone = len(chosen) == len(candidates.prior)
    for j in range(len(chosen)):
        is_everyone &= chosen[j] == j
    log_factors, in_place, both = results
    drift = 0.0
    start = 0
    row = 0
    while start < len(chosen):
        size = first[chosen[start] + 1] - first[chosen[start]]
        count = _count_alike(first, chosen[start:], size)
        if is_everyone:
            fields = batches
            batches = batches[size * n :]
        else:
            fields = work.fields
            _gather(candidates, chosen[start : start + count], n, fields)
        for scale in range(len(log_factors)):
            store(work.log_factors, scale, every(0.0))
        for band in range(len(cavity.lower)):
            _whiten(fields, cavity, band, size, work.white)
            _products(cavity, band, size, work)
            for scale in range(len(log_factors)):
                volume = _factor_gram(cavity.slabs[band, scale], size, work)
                total = load(work.log_factors, scale)
                for mode in range(cavity.first[band], cavity.first[band + 1]):
                    total += volume + _half_fit(mode, size, work)
                    if both.size:
                        _keep_moments(both[:, scale, mode, row:], count, size, work)
                store(work.log_factors, scale, total)

        for scale in range(len(log_factors)):
            for lane in range(count):
                column = chosen[start + lane] if in_place else start + lane
                moved = abs(work.log_factors[scale, lane] - log_factors[scale, column])
                drift = moved if moved > drift else drift
                log_factors[scale, column] = work.log_factors[scale, lane]
        start += count
        row += count * size
    return drift


@inner
def _count_alike(first: np.ndarray, chosen: np.ndarray, size: int) -> int:
    """Count the next candidates of this size, as far as a batch holds them."""
    count = 0
    while count < LANES and count < len(chosen):
        if first[chosen[count] + 1] - first[chosen[count]] != size:
            break
        count += 1
    return count


@inner
def _gather(candidates: Candidates, batch: np.ndarray, n: int, fields: np.ndarray) -> None:
    """Put these candidates into the lanes, with ``n`` entries for each of their rows."""
    topographies = candidates.topographies
    first = candidates.first
    size = first[batch[0] + 1] - first[batch[0]]
    for entry in range(size * n):
        store(fields, entry, every(0.0))
    for lane in range(len(batch)):
        for a in range(size):
            row = topographies[first[batch[lane]] + a]
            for i in range(len(row)):
                fields[np.uintp(a * n + i), lane] = row[i]


@inner
def _whiten(fields: np.ndarray, cavity: Cavity, band: int, size: int, white: np.ndarray) -> None:
    """Solve L W = U, for four sensors at a time. Nearly all of the scoring's time goes here."""
    lower = cavity.lower[band]
    n = len(lower)
    for a in range(size):
        at = a * n
        for i in range(0, n, BLOCK):
            w0 = load(fields, at + i)
            w1 = load(fields, at + i + 1)
            w2 = load(fields, at + i + 2)
            w3 = load(fields, at + i + 3)
            l0 = lower[i]
            l1 = lower[i + 1]
            l2 = lower[i + 2]
            l3 = lower[i + 3]
            for j in range(i * cavity.is_dense[band]):
                earlier = load(white, at + j)
                w0 -= every(l0[j]) * earlier
                w1 -= every(l1[j]) * earlier
                w2 -= every(l2[j]) * earlier
                w3 -= every(l3[j]) * earlier
            w0 *= every(l0[i])
            w1 -= every(l1[i]) * w0
            w1 *= every(l1[i + 1])
            w2 -= every(l2[i]) * w0 + every(l2[i + 1]) * w1
            w2 *= every(l2[i + 2])
            w3 -= every(l3[i]) * w0 + every(l3[i + 1]) * w1 + every(l3[i + 2]) * w2
            w3 *= every(l3[i + 3])
            store(white, at + i, w0)
            store(white, at + i + 1, w1)
            store(white, at + i + 2, w2)
            store(white, at + i + 3, w3)


@inner
def _products(cavity: Cavity, band: int, size: int, work: _Work) -> None:
    """Multiply W with itself and with the band's data, in four sums that need not wait."""
    n = cavity.values.shape[1]
    white = work.white
    for a in range(size):
        at = a * n
        for b in range(a + 1):
            sum0 = sum1 = sum2 = sum3 = every(0.0)
            for i in range(0, n, BLOCK):
                sum0 += load(white, at + i) * load(white, b * n + i)
                sum1 += load(white, at + i + 1) * load(white, b * n + i + 1)
                sum2 += load(white, at + i + 2) * load(white, b * n + i + 2)
                sum3 += load(white, at + i + 3) * load(white, b * n + i + 3)
            store(work.gram, a * size + b, sum0 + sum1 + sum2 + sum3)
        for mode in range(cavity.first[band], cavity.first[band + 1]):
            values = cavity.values[mode]
            sum0 = sum1 = sum2 = sum3 = every(0.0)
            for i in range(0, n, BLOCK):
                sum0 += load(white, at + i) * every(values[np.uintp(i)])
                sum1 += load(white, at + i + 1) * every(values[np.uintp(i + 1)])
                sum2 += load(white, at + i + 2) * every(values[np.uintp(i + 2)])
                sum3 += load(white, at + i + 3) * every(values[np.uintp(i + 3)])
            store(work.matches, mode * size + a, sum0 + sum1 + sum2 + sum3)


@inner
def _factor_gram(slab: float, size: int, work: _Work) -> Lanes:
    """Factor W' W + I / slab, and give -½ log det(I + slab W' W)."""
    precision = every(1 / slab)
    volume = every(1.0)
    for a in range(size):
        for b in range(a + 1):
            entry = load(work.gram, a * size + b)
            for c in range(b):
                entry -= load(work.root, a * size + c) * load(work.root, b * size + c)
            if b < a:
                entry *= load(work.root, b * size + b)
            else:
                entry = every(1.0) / sqrt(larger(entry, every(0.0)) + precision)
                volume *= entry * sqrt(precision)
            store(work.root, a * size + b, entry)
    return log(larger(volume, every(LEAST_VOLUME)))


@inner
def _half_fit(mode: int, size: int, work: _Work) -> Lanes:
    """Give half of the mode's power that the candidate explains."""
    fit = every(0.0)
    for a in range(size):
        entry = load(work.matches, mode * size + a)
        for b in range(a):
            entry -= load(work.root, a * size + b) * load(work.solved, b)
        entry *= load(work.root, a * size + a)
        store(work.solved, a, entry)
        fit += entry * entry
    return every(0.5) * fit


@inner
def _keep_moments(both: np.ndarray, count: int, size: int, work: _Work) -> None:
    """Solve on for the amplitudes, and write their means and variances to (2, rows)."""
    for a in range(size - 1, -1, -1):
        entry = load(work.solved, a)
        for b in range(a + 1, size):
            entry -= load(work.root, b * size + a) * load(work.solved, b)
        store(work.solved, a, entry * load(work.root, a * size + a))
        for lane in range(count):
            inverse_pivot = work.root[a * size + a, lane]
            both[0, lane * size + a] = work.solved[a, lane]
            both[1, lane * size + a] = inverse_pivot * inverse_pivot
