"""Where a forward's sources lie, with whatever of the subject's anatomy is at hand."""

import hashlib
import os
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import mne
import nibabel
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import KDTree

from ..solver.sharing import RADIUS_SDS
from ..sources.space import Estimate
from ..template.mni import to_mni152
from ..template.subject import N_VERTICES, SUBJECT, UNKNOWN, template_subjects_dir
from .atlases import Atlas, SurfaceAtlas, VolumeAtlas, read_atlas
from .atlases.surface import HEMIS
from .hemisphere import Hemisphere
from .units import MILLI

Folder: TypeAlias = str | os.PathLike | None

MAX_SPACING = 0.02  # m. Scattered dipoles further apart than this do not form a grid.
CORTEX_REACH = 0.005  # m from the white surface: the cortex's thickness and half a mesh's step.
NESTED_MESHES = (642, 2562, N_VERTICES, 40962, 163842)  # fsaverage's. Each begins with the last.
DEFAULT_ATLAS = "aparc"  # FreeSurfer's name for the Desikan-Killiany atlas
MIN_INSIDE = 0.5  # Of a volume atlas's voxels, the share that must lie in or around the brain,
AROUND = 0.03  # which is within so many m of a source.
WHOLE_BRAIN = 0.1  # m along each axis. Sources that span less may well lie beside most of an atlas.


class Anatomy:
    """The source spaces of a forward solution, in the MRI frame."""

    def __init__(
        self, forward: mne.Forward, subjects_dir: Folder = None, atlas: Atlas | None = None
    ) -> None:
        if not isinstance(forward, mne.Forward):
            raise TypeError(f"forward must be an mne.Forward, got {type(forward).__name__}.")
        self.src = forward["src"]
        self.subject = self.src[0].get("subject_his_id")
        self.subjects_dir = _subjects_dir(self.src, self.subject, subjects_dir)
        in_head = self.src[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        to_mri = np.linalg.inv(forward["mri_head_t"]["trans"]) if in_head else np.eye(4)
        counts = [len(space["vertno"]) for space in self.src]
        self.space = np.repeat(np.arange(len(counts)), counts)  # Which one each source is in.
        self.positions = mne.transforms.apply_trans(
            to_mri, np.vstack([space["rr"][space["vertno"]] for space in self.src])
        )
        self.hemispheres = self._hemispheres(to_mri)
        self.in_volume = self.space >= len(self.hemispheres)
        self.atlas = self._read(atlas)  # None is the default one.
        if self.atlas is not None and not self.members:
            raise ValueError(
                f"The atlas {self.atlas.title!r} holds none of the forward's sources. Give one "
                "that covers the cortex; a volume must be in MNI space."
            )

    def _hemispheres(self, to_mri: np.ndarray) -> list[Hemisphere]:
        """Give the surface source spaces, which come before any volumes."""
        can_inflate = self.file("surf/rh.curv") and self.file("surf/rh.inflated")
        folder = self.file("surf") if can_inflate else None
        starts = np.cumsum([0, *(len(space["vertno"]) for space in self.src)])
        return [
            Hemisphere(
                name=name,
                rows=slice(starts[k], starts[k + 1]),
                vertices=space["vertno"],
                points=mne.transforms.apply_trans(to_mri, space["rr"]),
                triangles=space["tris"],
                folder=folder,
            )
            for k, (name, space) in enumerate(zip(HEMIS, self.src, strict=False))
            if space["type"] == "surf"
        ]

    def _read(self, atlas: Atlas | None) -> SurfaceAtlas | VolumeAtlas | None:
        is_default = isinstance(atlas, str) and atlas == DEFAULT_ATLAS
        if atlas is None or (is_default and self._atlas_file(f"label/lh.{atlas}.annot")):
            return None
        return read_atlas(atlas, self.file("label"))

    @cached_property
    def fingerprint(self) -> bytes:
        """What is equal for anatomies that look the same."""
        found = hashlib.sha256(f"{len(self.positions)}".encode())
        for hemi in self.hemispheres:
            for part in (hemi.vertices, hemi.triangles, *hemi.display):
                found.update(np.ascontiguousarray(np.round(part, 5) + 0).tobytes())
        return found.digest()

    def file(self, name: str) -> Path | None:
        """Give one of the subject's files, if it exists."""
        path = self.subjects_dir and self.subjects_dir / self.subject / name
        return path if path and path.exists() else None

    def label(self, rows: np.ndarray, name: str) -> mne.Label:
        """Give the cortex of these sources, of one hemisphere, filled on the subject's mesh."""
        hemi = self.hemispheres[self.space[rows[0]]].on_subject
        vertices = hemi.filled(rows)
        return mne.Label(
            vertices, hemi.points[vertices], hemi=hemi.name, name=name, subject=self.subject
        )

    @cached_property
    def regions(self) -> np.ndarray | None:
        """Each source's region, such as "postcentral-lh", or None if no source has one.

        The medial wall is "unknown-lh" or "unknown-rh", as in FreeSurfer. In a volume, a source
        has its structure's name, else that of the cortex that it lies in, else None. Where the
        regions of a user's atlas overlap, the smallest counts.
        """
        names = np.full(len(self.positions), None, object)
        if self.atlas is not None:
            for name, rows in sorted(self.members.items(), key=lambda item: -len(item[1])):
                names[rows] = name
            return names
        for hemi in self.hemispheres:
            names[hemi.rows] = self._cortical_regions(hemi)
        if self.in_volume.any():
            names[self.in_volume] = self._regions_near(self.positions[self.in_volume])
        for k, space in enumerate(self.src):
            structure = space.get("seg_name")
            if structure:
                # The hippocampus is not the gyrus beside it; only the cerebrum is subdivided.
                named = names.astype(bool) & ("Cerebral" in structure)
                names[(self.space == k) & ~named] = structure
        return names if names.astype(bool).any() else None

    @cached_property
    def members(self) -> dict[str, np.ndarray]:
        """The sources of each region that has any. The medial wall is no region."""
        if isinstance(self.atlas, SurfaceAtlas):
            return self._surface_members(self.atlas)
        names = self.regions if self.atlas is None else self._volume_regions(self.atlas)
        if names is None:
            return {}
        known = sorted(name for name in set(names) - {None} if not name.startswith(f"{UNKNOWN}-"))
        return {name: np.flatnonzero(names == name) for name in known}

    def _volume_regions(self, atlas: VolumeAtlas) -> np.ndarray:
        positions = self.mni152("An atlas in MNI space")
        distances = KDTree(positions).query(atlas.positions, distance_upper_bound=AROUND)[0]
        is_whole_brain = np.ptp(positions, axis=0).min() > WHOLE_BRAIN
        if is_whole_brain and np.isfinite(distances).mean() < MIN_INSIDE:
            raise ValueError(
                f"Most of the atlas {atlas.title!r} lies outside the brain, so it misses the "
                "cortex. Give a volume in MNI space, with its affine in mm."
            )
        return atlas.regions_at(positions)

    def _surface_members(self, atlas: SurfaceAtlas) -> dict[str, np.ndarray]:
        subjects = {_family(each) for each in (atlas.subject, self.subject) if each}
        if len(subjects) > 1:
            raise ValueError(
                f"The atlas is of subject {atlas.subject!r}, and the forward of "
                f"{self.subject!r}. Bring its labels to that subject with mne.morph_labels."
            )
        inside: dict[str, np.ndarray] = {}
        for hemi, regions in atlas.vertices.items():
            vertices = self._vertices_in(atlas, hemi)
            for name, own in regions.items():
                inside[name] = np.isin(vertices, own) | inside.get(name, False)
        return {name: np.flatnonzero(rows) for name, rows in inside.items() if rows.any()}

    def _vertices_in(self, atlas: SurfaceAtlas, name: str) -> np.ndarray:
        """Give each source's vertex in one hemisphere of an atlas, or -1."""
        vertices = np.full(len(self.positions), -1)
        hemi = next((each for each in self.hemispheres if each.name == name), None)
        points = self._white(name) if hemi is None else hemi.points
        size = atlas.mesh_sizes.get(name, len(points))
        highest = max((own.max(initial=0) for own in atlas.vertices[name].values()), default=0)
        too_high = highest >= (NESTED_MESHES[-1] if self.subject == SUBJECT else size)
        if too_high or not _share_numbers(self.subject, size, len(points)):
            raise ValueError(
                f"The atlas {atlas.title!r} does not fit subject {self.subject!r}: it has "
                f"{max(size, highest + 1):,} vertices in {name}, and the subject's cortex has "
                f"{len(points):,}. Give that subject's own, or see mne.morph_labels."
            )
        if hemi is not None and size < len(points):
            vertices[hemi.rows] = hemi.nearest(np.arange(size))[hemi.vertices]
        elif hemi is not None:
            vertices[hemi.rows] = hemi.vertices
        if self.in_volume.any():
            positions = self.positions[self.in_volume]
            distances, nearest = KDTree(points[:size]).query(positions)
            other = self._white(HEMIS[1 - HEMIS.index(name)])
            reach = np.minimum(KDTree(other).query(positions)[0], CORTEX_REACH)
            vertices[self.in_volume] = np.where(distances < reach, nearest, -1)
        return vertices

    def _white(self, hemi: str) -> np.ndarray:
        """Read the white surface's points, in metres; there are none without that file."""
        path = self._atlas_file(f"surf/{hemi}.white")
        return mne.read_surface(path, verbose=False)[0] / MILLI if path else np.empty((0, 3))

    def mni152(self, purpose: str) -> np.ndarray:
        """Give the sources' positions in MNI152, which ``purpose`` needs."""
        frame, positions = self.coordinates
        if frame != "MNI":
            raise ValueError(
                f"{purpose} needs the MNI transform of subject {self.subject!r}. Give the "
                "subjects_dir that has its mri/transforms/talairach.xfm and mri/T1.mgz."
            )
        return to_mni152(positions)

    @cached_property
    def wall(self) -> np.ndarray:
        """Which sources the atlas puts on the medial wall, which is no cortex."""
        wall = np.zeros(len(self.positions), bool)
        for hemi in self.hemispheres:
            wall[hemi.rows] = self._cortical_regions(hemi) == f"{UNKNOWN}-{hemi.name}"
        return wall

    def distances(self, row: int) -> np.ndarray:
        """Give each source's distance from one of them, in metres."""
        return np.linalg.norm(self.positions - self.positions[row], axis=1)

    def shares(self, row: int, radius: float) -> dict[str, float]:
        """Give each region's chance of holding a centre within this radius, the likeliest first."""
        if self.regions is None:
            return {}
        distances = self.distances(row)
        weights = np.exp(-0.5 * (RADIUS_SDS * distances / radius) ** 2) * (distances <= radius)
        names = set(self.regions[weights > 0]) - {None}
        shares = {name: weights[self.regions == name].sum() / weights.sum() for name in names}
        likeliest_first = sorted(names, key=lambda name: (-shares[name], name))
        return {name: float(shares[name]) for name in likeliest_first}

    def _atlas_file(self, name: str) -> Path | None:
        """Give a file of the subject if it has an atlas; for fsaverage, else the template's."""
        if self.subject == SUBJECT and not self.file("label/lh.aparc.annot"):
            return template_subjects_dir() / SUBJECT / name
        return self.file(name)

    def _atlas(self, hemi: str) -> np.ndarray:
        """Read the name of each vertex's region; empty without an atlas."""
        path = self._atlas_file(f"label/{hemi}.aparc.annot")
        if path is None:
            return np.empty(0, object)
        numbers, _, names = nibabel.freesurfer.read_annot(path)
        names = [*map(bytes.decode, names), UNKNOWN]  # A vertex without a label has the number -1.
        return np.array([f"{name}-{hemi}" for name in names], object)[numbers]

    def _cortical_regions(self, hemi: Hemisphere) -> np.ndarray | None:
        atlas = self._atlas(hemi.name)
        if not _share_numbers(self.subject, len(atlas), len(hemi.points)):
            return None
        if len(atlas) < len(hemi.points):
            return atlas[hemi.nearest(np.arange(len(atlas)))[hemi.vertices]]
        return atlas[hemi.vertices]

    def _regions_near(self, positions: np.ndarray) -> np.ndarray:
        names = np.full(len(positions), None, object)
        best = np.full(len(positions), CORTEX_REACH)
        for hemi in HEMIS:
            atlas = self._atlas(hemi)
            points = self._white(hemi)
            if not len(atlas) or not _share_numbers(self.subject, len(atlas), len(points)):
                continue
            distance, nearest = KDTree(points[: len(atlas)]).query(positions)
            found = np.where(atlas[nearest] == f"{UNKNOWN}-{hemi}", None, atlas[nearest])
            names = np.where(distance < best, found, names)
            best = np.minimum(distance, best)
        return names

    @cached_property
    def spacing(self) -> float:
        """The usual distance between sources, in metres; in the volume if there is one."""
        points = self.positions[self.in_volume] if self.in_volume.any() else self.positions
        return min(float(np.median(KDTree(points).query(points, 2)[0][:, 1])), MAX_SPACING)

    @cached_property
    def coordinates(self) -> tuple[str, np.ndarray]:
        """The name of the best frame that is known, and the sources' positions in it."""
        has_header = self.file("mri/orig.mgz") or self.file("mri/T1.mgz")
        if not (has_header and self.file("mri/transforms/talairach.xfm")):
            return "MRI", self.positions
        to_mni = mne.read_talxfm(self.subject, self.subjects_dir, verbose=False)
        return "MNI", mne.transforms.apply_trans(to_mni, self.positions)

    def magnitude(self, stc: Estimate) -> np.ndarray:
        """Give an estimate's size, shaped (sources, times), with zero where it has no vertex."""
        rows = self.rows(stc)
        data = stc.data
        size = np.zeros((len(self.positions), len(stc.times)), np.float32)
        size[rows] = np.linalg.norm(data, axis=1) if data.ndim == 3 else abs(data)
        return size

    def rows(self, stc: Estimate) -> np.ndarray:
        """Give the source that each row of an estimate stands for."""
        if not hasattr(stc, "vertices"):
            raise TypeError(f"stc must be one source estimate, got {type(stc).__name__}.")
        found = [np.isin(s["vertno"], v) for s, v in zip(self.src, stc.vertices, strict=False)]
        if len(stc.vertices) != len(self.src) or sum(map(np.sum, found)) != len(stc.data):
            raise ValueError(
                "The estimate has sources that the forward lacks. Pass the forward that made it."
            )
        return np.flatnonzero(np.concatenate(found))


def _family(subject: str) -> str:
    """Give one name to fsaverage and its coarser grids, such as fsaverage5."""
    return SUBJECT if subject.rstrip("3456") == SUBJECT else subject


def _share_numbers(subject: str | None, *sizes: int) -> bool:
    """Tell whether a subject's meshes of these sizes number their common vertices alike."""
    return len(set(sizes)) == 1 or (
        _family(subject or "") == SUBJECT and set(sizes) <= set(NESTED_MESHES)
    )


def _subjects_dir(src: mne.SourceSpaces, subject: str | None, given: Folder) -> Path | None:
    """Find the folder whose subject has the mesh of these source spaces, or a refinement of it."""

    def fits(folder: Path) -> bool:
        if subject is None or not (folder / subject).is_dir():
            return False
        curvature = folder / subject / "surf/lh.curv"
        if src[0]["type"] != "surf" or not curvature.exists():
            return True
        size = len(nibabel.freesurfer.read_morph_data(curvature))
        return size >= src[0]["np"] and _share_numbers(subject, size, src[0]["np"])

    if given is not None:
        folder = Path(given).expanduser()
        if not fits(folder):
            raise ValueError(
                f"{given} does not hold the forward's subject, {subject!r}, with the forward's "
                "mesh. Give that subject's FreeSurfer subjects directory, or none."
            )
        return folder
    configured = mne.get_config("SUBJECTS_DIR")
    if configured and fits(Path(configured)):
        return Path(configured)
    if subject != SUBJECT:
        return None
    template = template_subjects_dir()
    return template if fits(template) else None
