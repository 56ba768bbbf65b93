"""Time courses of regions, from the sources' a stretch at a time."""

from collections.abc import Iterable, Sequence
from copy import copy
from itertools import compress
from typing import TypeAlias

import mne
import numpy as np
from scipy import sparse

from .signs import Signs, conventions
from .space import Sources

Label: TypeAlias = mne.Label | mne.BiHemiLabel
Labels: TypeAlias = Label | Sequence[Label | np.ndarray]  # An array holds indices of sources.


def label_rows(label: Label, sources: Sources) -> np.ndarray:
    """Give the sources in a cortical label."""
    if not sources.has_cortex:
        raise ValueError(
            f"labels holds a cortical label, but the forward has a {sources.kind} source space. "
            "Give each region as an array of indices into the forward's sources."
        )
    if label.subject and sources.subject and label.subject != sources.subject:
        raise ValueError(
            f"Label {label.name!r} is of subject {label.subject!r} and the forward of "
            f"{sources.subject!r}. Morph the label first (label.morph)."
        )
    rows = []
    for part in (label.lh, label.rh) if label.hemi == "both" else (label,):
        right = part.hemi == "rh"
        inside = np.flatnonzero(np.isin(sources.vertices[right], part.vertices))
        rows.append(inside + right * len(sources.vertices[0]))
    return np.concatenate(rows)


def _index_rows(region: object, n_sources: int) -> np.ndarray:
    rows = np.asarray(region)
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or ((rows < 0) | (rows >= n_sources)).any():
        raise TypeError(
            "labels must be a list of mne.Label, or of arrays of source indices from 0 to "
            f"{n_sources - 1}; one item is {region!r:.60}."
        )
    return rows


def _rows_of(label: Label | np.ndarray, number: int, sources: Sources) -> np.ndarray:
    if isinstance(label, Label):
        rows = label_rows(label, sources)
    else:
        rows = _index_rows(label, len(sources.basis))
    if not len(rows):
        raise ValueError(
            f"Label {getattr(label, 'name', None) or number!r} holds none of the "
            "forward's sources. Leave it out of labels."
        )
    return rows


class Regions:
    """Averages over labels, as ``mne.extract_label_time_course`` takes them.

    Magnitudes and vectors get its "mean", and a fixed current on the person's own cortex its
    "mean_flip". Other signed currents need not follow the folds, so their flips follow the data:
    ``template`` says that the cortex is not the person's own.
    """

    def __init__(self, labels: Labels, sources: Sources, template: bool = False) -> None:
        listed = list(labels) if isinstance(labels, list | tuple) else [labels]
        if not listed:
            raise ValueError("labels is empty. Pass at least one label, or None for all sources.")
        self.rows = [_rows_of(label, number, sources) for number, label in enumerate(listed)]
        shares = []
        following = []
        for label, rows in zip(listed, self.rows, strict=True):
            is_fixed = bool(sources.fixed[rows].all())
            is_signed = sources.pick_ori == "normal" or (sources.pick_ori is None and is_fixed)
            flips = np.ones(len(rows))
            if is_signed and isinstance(label, Label):
                flips = mne.label_sign_flip(label, sources.hemispheres)
            shares.append(flips / len(rows))
            following.append(is_signed and (template or not is_fixed))
        counts = np.array(list(map(len, self.rows)))
        self._weights = sparse.csr_array(
            (
                np.concatenate(shares, dtype="f4"),
                np.concatenate(self.rows),
                np.cumsum([0, *counts]),
            ),
            shape=(len(listed), len(sources.basis)),
        )
        # Of the regions whose flips follow the data: their entries in the weights, and sizes.
        self._members = np.flatnonzero(np.repeat(following, counts))
        self._counts = counts[following]
        followed = compress(self.rows, following)
        self._convention = conventions(followed, sources.normals, sources.hemispheres)
        self._signs = Signs(self._convention, self._counts) if any(following) else None

    def afresh(self) -> "Regions":
        """Give the same regions for another recording, with no memory of this one's flips."""
        other = copy(self)
        if self._signs is not None:
            other._signs = Signs(self._convention, self._counts)
        return other

    def settled(self, examples: Iterable[np.ndarray]) -> "Regions":
        """Give one linear average, with the flips that suit these (sources, times)."""
        if self._signs is None:
            return self
        signs = Signs(self._convention, self._counts)
        for data in examples:
            signs.follow(self._currents(data))
        other = copy(self)
        other._weights = self._flipped(signs.overall())
        other._signs = None
        return other

    def mean(self, data: np.ndarray, flip: bool = True) -> np.ndarray:
        """Average (sources, ...) over each label. Give a recording's stretches in their order."""
        # SciPy sorts the entries of what abs is given, and the members rely on their order.
        weights = self._weights if flip else abs(self._weights.copy())
        if flip and self._signs is not None:
            weights = self._flipped(self._signs.follow(self._currents(data)))
        return (weights @ data.reshape(len(data), -1)).reshape(-1, *data.shape[1:])

    def _currents(self, data: np.ndarray) -> np.ndarray:
        return data[self._weights.indices[self._members]]

    def _flipped(self, signs: np.ndarray) -> sparse.csr_array:
        weights = self._weights.copy()
        weights.data[self._members] = signs / np.repeat(self._counts, self._counts)
        return weights

    def highest(self, data: np.ndarray) -> np.ndarray:
        """Take the maximum of (sources, times) in each label."""
        return np.stack([data[rows].max(axis=0) for rows in self.rows])
