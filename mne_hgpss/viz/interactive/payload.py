"""What the viewer's page is told: the anatomy, each condition's maps, and its sources."""

import base64
import zlib
from collections.abc import Mapping

import nibabel
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ...results.anatomy import Anatomy, Hemisphere
from ...results.atlases import region_in_words
from ...results.scene import Scene
from ...results.table import tabulate
from ...results.units import MILLI
from ..canvas import CREDIBLE, FADE, GYRUS, HEAT, SULCUS
from ..cortex import VIEWS, beside_midline, best_view
from ..erp.waveforms import Waveforms
from ..figures import abscissa
from ..quality import UNITS
from ..slices import MARGIN, REACH, sample_mri

LEVELS = 255  # A map is stored as the root of its share of the peak, in a byte.
FAINTEST = 0.005  # Of the peak. Less is stored as zero, which no colour tells from it.
MAX_VERTICES = 20_000  # In a hemisphere. A finer mesh gives way to that of its sources.
VOXEL = 0.0025  # m, of the slices
MAX_TRACES = 64  # Of a butterfly plot, which has the channels with the largest swings.


def packed(array: np.ndarray, dtype: str) -> dict[str, str]:
    """Give an array as text, which the page inflates."""
    contents = zlib.compress(np.ascontiguousarray(array, f"<{dtype}").tobytes(), 4)
    return {"type": dtype, "packed": base64.b64encode(contents).decode()}


def payload(scenes: Mapping[str, Scene], waves: Mapping[str, Waveforms], sample: int) -> dict:
    """Describe scenes of one anatomy and the same times. ``sample`` is shown first."""
    first = next(iter(scenes.values()))
    anatomy = first.anatomy
    peak = max(float(scene.size.max()) for scene in scenes.values()) or 1.0
    frame, positions = anatomy.coordinates
    regions = [None] * len(positions) if anatomy.regions is None else anatomy.regions
    names, numbers = np.unique([name or "" for name in regions], return_inverse=True)
    axis, places = abscissa(first)
    is_volume = anatomy.in_volume[first.size.max(axis=1).argmax()] or not anatomy.hemispheres
    # Conditions that were fitted together have one probability, which is stored once.
    probabilities = {id(scene.probability): scene.probability for scene in scenes.values()}
    conditions = [
        {
            "name": name,
            "current": _bytes(scene.size, peak),
            "probability": list(probabilities).index(id(scene.probability)),
            "hasPosterior": scene.posterior is not None,
            "sources": _sources(scene, is_volume),
            "traces": _butterfly(waves[name]) if name in waves else _courses(scene),
        }
        for name, scene in scenes.items()
    ]
    return {
        "axis": axis,
        "places": np.round(places, 3).tolist(),
        "labels": [first.when(k) for k in range(len(places))],
        "sample": sample,
        "quantity": "Power" if first.is_power else "Current",
        "unit": first.quantity.unit,
        "peak": first.quantity.scale * peak,
        "threshold": FADE[0],
        "colours": _colours(),
        "frame": frame,
        "positions": packed(MILLI * positions, "f4"),
        "regions": [region_in_words(name) for name in names],
        "regionOf": packed(numbers, "u4"),
        "cortex": None if is_volume else _cortex(anatomy),
        "volume": _volume(anatomy) if is_volume else None,
        "views": {name: view._asdict() for name, view in VIEWS.items()},
        "view": None if is_volume else best_view(anatomy, first.size[:, sample]),
        "probabilities": [_bytes(each, 1.0) for each in probabilities.values()],
        "conditions": conditions,
    }


def _bytes(values: np.ndarray, peak: float) -> dict[str, str]:
    """Store (sources, samples) as each sample's steps from the last, which are mostly zero."""
    shares = values.T / np.float32(peak)
    levels = np.rint(LEVELS * np.sqrt(shares * (shares >= FAINTEST))).astype(np.uint8)
    return packed(np.diff(levels, axis=0, prepend=np.uint8(0)), "u1")


def _colours() -> dict[str, object]:
    def css(colour: ArrayLike) -> str:
        red, green, blue = np.rint(255 * np.resize(colour, 3)).astype(int)
        return f"rgb({red},{green},{blue})"

    return {
        "gyrus": css(GYRUS),
        "sulcus": css(SULCUS),
        "credible": css(CREDIBLE * 0.85),
        "heat": [css(HEAT(share)) for share in np.linspace(0, 1, 4)],
    }


def _cortex(anatomy: Anatomy) -> list[dict[str, object]]:
    pairs = zip(anatomy.hemispheres, anatomy.src, strict=False)
    return [_hemisphere(hemi, space.get("use_tris")) for hemi, space in pairs]


def _hemisphere(hemi: Hemisphere, coarse: np.ndarray | None) -> dict[str, object]:
    mesh = hemi.triangles
    if len(hemi.points) > MAX_VERTICES and coarse is not None and len(coarse):
        mesh = coarse
    kept, triangles = np.unique(mesh, return_inverse=True)
    return {
        "name": hemi.name,
        "folded": packed(np.rint(10 * MILLI * hemi.points[kept].T), "i2"),  # tenths of a mm
        "inflated": packed(np.rint(10 * MILLI * beside_midline(hemi)[kept].T), "i2"),
        "canInflate": hemi.folder is not None,
        "triangles": packed(triangles.reshape(-1, 3).T, "u4"),
        "sulcus": packed(hemi.display[1][kept], "u1"),
        "owners": packed(hemi.owners[kept], "i4"),
    }


def _volume(anatomy: Anatomy) -> dict[str, object]:
    rows = np.flatnonzero(anatomy.in_volume)
    low = anatomy.positions.min(axis=0) - MARGIN
    shape = np.ceil((anatomy.positions.max(axis=0) + MARGIN - low) / VOXEL).astype(int)
    grid = low + VOXEL * np.indices(shape).reshape(3, -1).T
    tree = KDTree(anatomy.positions[rows])
    distances, nearest = tree.query(grid, distance_upper_bound=REACH * anatomy.spacing)
    inside = np.isfinite(distances)
    path = anatomy.file("mri/T1.mgz")
    grey = SULCUS * inside if path is None else sample_mri(nibabel.load(path), grid)
    return {
        "shape": shape.tolist(),
        "owners": packed(np.where(inside, rows[nearest % len(rows)], -1), "i4"),
        "grey": packed(LEVELS * grey, "u1"),
        "voxelOf": packed(np.rint((anatomy.positions - low) / VOXEL), "i2"),
    }


def _sources(scene: Scene, is_volume: bool) -> list[dict[str, object]]:
    sources = []
    for region, row in zip(scene.regions, tabulate(scene), strict=True):
        peak = scene.peak_sample(region)
        own = np.zeros(len(scene.size))
        own[region.at(peak)] = scene.size[region.at(peak), peak]
        own[scene.home(region).row] += 1e-30  # It has a side even where its estimate is empty.
        samples = np.unique(region.samples).tolist()
        places = (scene.place(region, sample) for sample in samples)
        sources.append(
            {
                "region": region_in_words(row.region or row.structure),
                "position": np.rint(MILLI * np.array(row.position)).tolist(),
                "confidence": round(row.confidence, 2),
                "radius": round(MILLI * row.radius),
                "sample": peak,
                "row": int(scene.home(region).row),
                "view": None if is_volume else best_view(scene.anatomy, own),
                "places": {
                    sample: [int(place.row), round(MILLI * place.radius)]
                    for sample, place in zip(samples, places, strict=True)
                },
            }
        )
    return sources


def _courses(scene: Scene) -> dict[str, object]:
    """Give the sources' waveforms, or without any the largest value at each time."""
    courses = [scene.course(region) for region in scene.regions] or [scene.size.max(axis=0)]
    return {
        "label": scene.quantity.unit,
        "numbered": bool(scene.regions),
        "values": packed(scene.quantity.scale * np.array(courses), "f4"),
    }


def _butterfly(waves: Waveforms) -> dict[str, object]:
    largest = np.argsort(-np.ptp(waves.data, axis=1))[:MAX_TRACES]
    title, unit, _ = UNITS[waves.kind]
    return {
        "label": f"{title} ({unit})",
        "numbered": False,
        "values": packed(waves.data[largest], "f4"),
    }
