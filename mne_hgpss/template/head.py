"""The template's sources and its three-layer conductor."""

from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import ConvexHull

from .cache import cached
from .shapes import cast_rays, unit
from .subject import MNE_FILES, SUBJECT, read_mesh, template_subjects_dir

CENTRE = np.array([0.0, -0.019, 0.008])  # m, MRI frame: the middle of the inner skull's extent.
SPACES = ("surface", "volume")
GRID_MM = 7.0  # Which gives about as many sources as the cortex has.
MIN_DEPTH_MM = 4.0  # Below the inner skull. Nearer, so coarse a BEM is inaccurate.
LAYER_VERTICES = 642  # An ico3 mesh solves in seconds; ico4 takes minutes.
MAX_SKULL_THICKNESS = 0.007  # m. Where the scalp is far, as at the neck, the rest is not bone.
CONDUCTIVITIES = (0.3, 0.006, 0.3)  # S/m for brain, skull and scalp: MNE's defaults.


def head_to_mri() -> mne.transforms.Transform:
    """Return the transform from the template's head frame to its MRI frame."""
    return mne.read_trans(MNE_FILES / f"{SUBJECT}-trans.fif")


@cache
def head_fiducials() -> np.ndarray:
    """Return the template's nasion and its left and right ear points, in its head frame."""
    points = mne.io.read_fiducials(MNE_FILES / f"{SUBJECT}-fiducials.fif")[0]
    left, nasion, right = (point["r"] for point in points)
    return mne.transforms.apply_trans(np.linalg.inv(head_to_mri()["trans"]), [nasion, left, right])


def onto_scalp(points: np.ndarray) -> np.ndarray:
    """Move points (n, 3), in metres in the MRI frame, to the scalp along rays from the centre."""
    directions = unit(points - CENTRE)
    return CENTRE + directions * _radii("head", directions)[:, None]


def scalp_surface() -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices, in metres in the MRI frame, and the triangles of the whole head."""
    points, triangles = _shipped_surface("head")
    return points + CENTRE, triangles


def read_head(space: str = "surface") -> tuple[mne.SourceSpaces, mne.bem.ConductorModel]:
    """Return one of ``SPACES`` and the BEM solution, building them on first use."""
    folder = cached("head", _write_head)
    bem = mne.read_bem_solution(folder / "head-bem-sol.fif")
    if space == "surface":
        return mne.read_source_spaces(folder / "cortex-src.fif"), bem
    folder = cached("volume", partial(_write_volume, bem))
    return mne.read_source_spaces(folder / "volume-src.fif"), bem


def _write_volume(bem: mne.bem.ConductorModel, folder: Path) -> None:
    """Lay a grid over the brain, with the brainstem and the cerebellum."""
    subjects_dir = template_subjects_dir()
    src = mne.setup_volume_source_space(
        SUBJECT,
        pos=GRID_MM,
        mri="T1.mgz",
        bem=bem,
        mindist=MIN_DEPTH_MM,
        subjects_dir=subjects_dir,
        add_interpolator=False,  # It takes 200 MB, and only serves to resample to the T1's voxels.
    )
    mne.write_source_spaces(folder / "volume-src.fif", src)


@cache
def template_anatomy_forward() -> mne.Forward:
    """Give the template's sources as a forward without sensors, for what needs only its anatomy."""
    with mne.use_log_level("warning"):
        src = mne.read_source_spaces(cached("head", _write_head) / "cortex-src.fif")
    trim_triangles(src)
    return mne.Forward(src=src)


def trim_triangles(src: mne.SourceSpaces) -> None:
    """Drop, in place, the decimated mesh's triangles that have a corner where there is no source.

    MNE cannot export a mesh that has them. This is done on each use, and not before caching,
    since releases share the cache.
    """
    for space in src:
        if space["type"] != "surf":
            continue
        kept = np.isin(space["use_tris"], space["vertno"]).all(axis=1)
        for key in ("use_tris", "use_tri_cent", "use_tri_nn", "use_tri_area"):
            if space.get(key) is not None:
                space[key] = space[key][kept]
        space["nuse_tri"] = int(kept.sum())


def _write_head(folder: Path) -> None:
    mne.write_source_spaces(folder / "cortex-src.fif", _source_space())
    mne.write_bem_solution(folder / "head-bem-sol.fif", mne.make_bem_solution(_layers(folder)))


def _source_space() -> mne.SourceSpaces:
    subjects_dir = template_subjects_dir()
    src = mne.setup_source_space(SUBJECT, "ico4", subjects_dir=subjects_dir, add_dist="patch")
    for space, hemi in zip(src, ("lh", "rh"), strict=True):
        cortex = mne.read_label(subjects_dir / SUBJECT / f"label/{hemi}.cortex.label")
        used = np.intersect1d(space["vertno"], cortex.vertices)
        inuse = np.isin(np.arange(space["np"]), used).astype(int)
        space.update(vertno=used, nuse=len(used), inuse=inuse)
    return src


def _layers(folder: Path) -> list[dict]:
    """Mesh all three layers along the same rays, so that they cannot cross."""
    directions, triangles = _icosphere()
    brain = _radii("inner_skull-bem", directions)
    scalp = _radii("head", directions)
    skull = brain + np.minimum((scalp - brain) / 2, MAX_SKULL_THICKNESS)
    bem = folder / SUBJECT / "bem"
    bem.mkdir(parents=True)
    for name, radii in (("inner_skull", brain), ("outer_skull", skull), ("outer_skin", scalp)):
        points_mm = 1e3 * (CENTRE + directions * radii[:, None])
        mne.write_surface(bem / f"{name}.surf", points_mm, triangles)
    return mne.make_bem_model(SUBJECT, None, CONDUCTIVITIES, subjects_dir=folder)


def _icosphere() -> tuple[np.ndarray, np.ndarray]:
    """Return unit vertices and outward triangles. fsaverage's sphere lists coarse grids first."""
    points = unit(read_mesh("sphere", "left")[0][:LAYER_VERTICES].astype(float))
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles


def _radii(name: str, directions: np.ndarray) -> np.ndarray:
    return cast_rays(directions, *_shipped_surface(name))


@cache
def _shipped_surface(name: str) -> tuple[np.ndarray, np.ndarray]:
    surface = mne.read_bem_surfaces(MNE_FILES / f"{SUBJECT}-{name}.fif", verbose="error")[0]
    return surface["rr"] - CENTRE, surface["tris"]
