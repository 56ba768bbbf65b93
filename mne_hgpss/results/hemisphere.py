"""One hemisphere's sources, and the mesh that they lie on."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import mne
import nibabel
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .units import MILLI

MAX_REACH = 0.008  # m. Further than this from any source, cortex is outside the source space.


@dataclass(frozen=True)
class Hemisphere:
    """A surface source space on its full mesh."""

    name: str
    rows: slice  # Of the estimate.
    vertices: np.ndarray  # (sources,)
    points: np.ndarray  # (vertices, 3): m, in the MRI frame
    triangles: np.ndarray
    folder: Path | None  # The subject's surfaces.

    @cached_property
    def edges(self) -> sparse.csr_array:
        """The mesh's edges, by their lengths."""
        starts = self.triangles.ravel().astype(np.int32)
        ends = self.triangles[:, [1, 2, 0]].ravel().astype(np.int32)
        lengths = np.linalg.norm(self.points[starts] - self.points[ends], axis=1)
        return sparse.csr_array((lengths, (starts, ends)), shape=(len(self.points),) * 2)

    @cached_property
    def owners(self) -> np.ndarray:
        """The row of the source that each vertex of the mesh belongs to, or -1."""
        if not len(self.vertices):
            return np.full(len(self.points), -1)
        nearest = self.nearest(self.vertices, MAX_REACH)
        return np.where(nearest < 0, -1, self.rows.start + np.searchsorted(self.vertices, nearest))

    def nearest(self, among: np.ndarray, reach: float = np.inf) -> np.ndarray:
        """Give each vertex the nearest of these along the mesh; negative if none is in reach."""
        _, _, nearest = dijkstra(
            self.edges,
            directed=False,
            indices=among,
            return_predecessors=True,
            limit=reach,
            min_only=True,
        )
        return nearest

    @cached_property
    def on_subject(self) -> "Hemisphere":
        """The same sources on the subject's mesh, which for fsaverage may be a finer one."""
        if self.folder is None:
            return self
        white = self.folder / f"{self.name}.white"
        if not white.exists():
            return self
        points, triangles = mne.read_surface(white, verbose=False)
        if len(points) <= len(self.points):
            return self
        return replace(self, points=points / MILLI, triangles=triangles)

    @cached_property
    def display(self) -> tuple[np.ndarray, np.ndarray]:
        """The inflated points and where the sulci are, or else the folded points and no sulci."""
        if self.folder is None:
            return self.points, np.zeros(len(self.points))
        points = mne.read_surface(self.folder / f"{self.name}.inflated")[0] / MILLI
        curvature = nibabel.freesurfer.read_morph_data(self.folder / f"{self.name}.curv")
        return points[: len(self.points)], (curvature[: len(self.points)] > 0) * 1.0

    def filled(self, rows: np.ndarray) -> np.ndarray:
        """Give the vertices of the mesh that belong to these sources."""
        return np.flatnonzero(np.isin(self.owners, rows))

    def area(self, rows: np.ndarray) -> float:
        """Give the area that these sources stand for, in m²."""
        areas = np.linalg.norm(area_vectors(self.points, self.triangles), axis=1)
        return float(areas[self.filled(rows)].sum())


def area_vectors(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Give each vertex's outward normal, with its share of the mesh's area as the length."""
    first, second, third = points[triangles.T]
    vectors = np.zeros(points.shape)
    np.add.at(vectors, triangles, np.cross(second - first, third - first)[:, None] / 6)
    return vectors
