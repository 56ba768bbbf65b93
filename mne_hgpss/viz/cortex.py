"""Shaded views of the cortex, and the choice of one that shows the activity."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..results.anatomy import Anatomy
from ..results.hemisphere import Hemisphere, area_vectors
from ..results.units import MILLI
from .canvas import GYRUS, SULCUS, Canvas
from .raster import rasterise


class View(NamedTuple):
    """A view of the cortex."""

    hemis: tuple[str, ...]
    eye: tuple[int, int, int]  # The direction of the viewer.


VIEWS = {
    "left lateral": View(hemis=("lh",), eye=(-1, 0, 0)),
    "left medial": View(hemis=("lh",), eye=(1, 0, 0)),
    "right medial": View(hemis=("rh",), eye=(-1, 0, 0)),
    "right lateral": View(hemis=("rh",), eye=(1, 0, 0)),
    "dorsal": View(hemis=("lh", "rh"), eye=(0, 0, 1)),
    "ventral": View(hemis=("lh", "rh"), eye=(0, 0, -1)),
    "caudal": View(hemis=("lh", "rh"), eye=(0, -1, 0)),
    "rostral": View(hemis=("lh", "rh"), eye=(0, 1, 0)),
}
PIXELS = 560  # Along a view's longer side: 300 dpi in a panel of a two-column figure.
LAMP = np.array([-0.3, 0.4, 0.87])  # From the viewer's upper left, as shading is usually read.
AMBIENT = 0.52  # Share of the light that reaches a face turned away from the lamp.
FOLD_EDGE = 0.35, 0.65  # Of a smoothed 0 on gyri and 1 in sulci: where one grey becomes the other.
GAP = 0.002  # m from the midline to each hemisphere, which inflation centres on the origin.

# A report draws the same views many times over, and a study's people often share one cortex.
_RENDERED: dict[bytes, dict[str, Canvas]] = {}


def best_view(anatomy: Anatomy, values: np.ndarray, among: tuple[str, ...] = tuple(VIEWS)) -> str:
    """Name the view that the most activity faces."""
    energies = (values / (values.max() or 1)) ** 2  # Unscaled, squares of power underflow.
    outwards = {}
    for hemi in anatomy.hemispheres:
        points = hemi.display[0]
        # From the centre outwards: on a folded cortex, normals do not say what can be seen.
        offsets = (points - points.mean(axis=0))[hemi.vertices]
        outwards[hemi.name] = _unit(offsets / points.var(axis=0))

    def seen(view: str) -> float:
        names, eye = VIEWS[view]
        shown = [hemi for hemi in anatomy.hemispheres if hemi.name in names]
        return sum(energies[hemi.rows] @ (outwards[hemi.name] @ eye).clip(0) for hemi in shown)

    return max(among, key=seen)


def cortex_canvas(anatomy: Anatomy, view: str) -> Canvas:
    """Render one of ``VIEWS``."""
    if view not in VIEWS:
        raise ValueError(f"view must be one of {', '.join(map(repr, VIEWS))}; got {view!r}.")
    if anatomy.fingerprint not in _RENDERED:
        _RENDERED.clear()
    views = _RENDERED.setdefault(anatomy.fingerprint, {})
    if view not in views:
        views[view] = _render(anatomy, view)
    return views[view]


def _render(anatomy: Anatomy, view: str) -> Canvas:
    names, eye = VIEWS[view]
    hemis = [hemi for hemi in anatomy.hemispheres if hemi.name in names]
    up = (0, 1, 0) if eye[2] else (0, 0, 1)
    to_page = np.c_[np.cross(up, eye), up, eye]
    points = np.vstack([beside_midline(hemi) for hemi in hemis]) @ to_page
    triangles = np.vstack([h.triangles + k * len(hemis[0].points) for k, h in enumerate(hemis)])
    points -= points.min(axis=0)
    width, height = points[:, :2].max(axis=0)
    scale = PIXELS / max(width, height)
    shape = int(height * scale) + 2, int(width * scale) + 2
    pixels = rasterise(points * scale, triangles, shape)

    normals = _unit(pixels @ _unit(area_vectors(points, triangles)))
    light = (AMBIENT + (1 - AMBIENT) * (normals @ LAMP).clip(0)) * normals.any(axis=1)
    sulci = pixels @ np.concatenate([_smoother(hemi) @ hemi.display[1] for hemi in hemis])
    sampler = pixels @ sparse.vstack([_from_sources(h, len(anatomy.positions)) for h in hemis])
    grey = np.interp(sulci, FOLD_EDGE, (GYRUS, SULCUS)).reshape(shape)
    return Canvas(
        title=view.capitalize(),
        sampler=sampler,
        grey=grey,
        light=light.reshape(shape),
        extent=(0, MILLI * width, 0, MILLI * height),
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-30)


def beside_midline(hemi: Hemisphere) -> np.ndarray:
    """Give the points that are shown, moved so that the hemispheres do not overlap."""
    points = hemi.display[0]
    shift = -GAP - points[:, 0].max() if hemi.name == "lh" else GAP - points[:, 0].min()
    return points + [shift, 0, 0]


def _smoother(hemi: Hemisphere, keep_sources: bool = False) -> sparse.csr_array:
    """Average each vertex with its neighbours, which rounds the corners of the mesh."""
    free = np.ones(len(hemi.points))
    free[hemi.vertices] = not keep_sources
    links = sparse.diags_array(free) @ (hemi.edges > 0)
    links = links + sparse.diags_array(links.sum(axis=1).clip(1) / 2)
    return sparse.diags_array(1 / links.sum(axis=1)) @ links


def _from_sources(hemi: Hemisphere, n_sources: int) -> sparse.csr_array:
    owned = np.flatnonzero(hemi.owners >= 0)
    entries = np.ones(len(owned)), (owned, hemi.owners[owned])
    nearest = sparse.csr_array(entries, (len(hemi.points), n_sources))
    return _smoother(hemi, keep_sources=True) @ nearest  # A lone source keeps its full colour.
