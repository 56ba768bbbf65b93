"""The source space: places, orientations, and estimates of the class that fits."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import mne
import numpy as np

from .._checks import UNIT_INTERVAL, check_choice, check_number

MAX_SOURCES = 500_000  # above a whole undecimated cortex; the patches then take about 1 GB
BALANCED = 0.9  # of one hemisphere's sources, which the other needs for the two to show the midline

Estimate: TypeAlias = (
    mne.SourceEstimate
    | mne.VectorSourceEstimate
    | mne.VolSourceEstimate
    | mne.VolVectorSourceEstimate
    | mne.MixedSourceEstimate
    | mne.MixedVectorSourceEstimate
)
Loose: TypeAlias = Literal["auto"] | float | dict[str, Literal["auto"] | float]

KINDS = {"surf": "surface", "vol": "volume", "discrete": "discrete"}
ESTIMATES = {
    "surface": (mne.SourceEstimate, mne.VectorSourceEstimate),
    "volume": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "discrete": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "mixed": (mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate),
}


def forward_normals(forward: mne.Forward) -> np.ndarray:
    """Give the normals that MNE would fix the forward to, without copying its gain."""
    if forward["surf_ori"] or mne.forward.is_fixed_orient(forward):
        return forward["source_nn"].reshape(forward["nsource"], -1, 3)[:, -1].astype(float)
    parts = []
    for space in forward["src"]:
        normals = space["nn"][space["vertno"]]
        if space.get("patch_inds") is not None and len(normals):
            patches = [space["pinfo"][k] for k in space["patch_inds"]]
            starts = np.cumsum([0, *map(len, patches[:-1])])
            members = space["nn"].take(np.concatenate(patches), axis=0)
            normals = np.add.reduceat(members, starts)
        parts.append(normals)
    normals = np.concatenate(parts).astype(float)
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)


def _looseness(loose: Loose, kind: str, kinds: set[str], fixed: bool) -> float:
    """Give the tangential variance for one kind of source space."""
    if isinstance(loose, dict):
        unknown = set(loose) - set(KINDS.values())
        if unknown:
            raise ValueError(f"The keys of loose must be in {list(KINDS.values())}, got {unknown}.")
        for key, value in loose.items():
            if not isinstance(value, str):
                check_number(f"loose[{key!r}]", value, UNIT_INTERVAL)
        return _looseness(loose.get(kind, "auto"), kind, {kind}, fixed)
    if isinstance(loose, str):
        if loose != "auto":
            raise ValueError(
                f"loose must be 'auto', a number from 0 to 1 or a dict; got {loose!r}."
            )
        return 0.0 if fixed or kind == "surface" else 1.0
    check_number("loose", loose, UNIT_INTERVAL)
    if fixed and loose > 0:
        raise ValueError(
            f"loose={loose} needs a free-orientation forward, but this forward is fixed. "
            "Use loose='auto', or pass the forward as it was before force_fixed=True."
        )
    if kind == "volume" and not fixed and loose != 1:
        if "surface" not in kinds:
            raise ValueError(
                f"loose={loose} needs normals, but the forward has a volume source space. "
                "Use loose='auto' or 1."
            )
        return 1.0
    return float(loose)


@dataclass(frozen=True)
class Sources:
    """What an estimate needs to know of the forward's sources."""

    kind: str
    subject: str | None
    vertices: list[np.ndarray]
    positions: np.ndarray  # (sources, 3), head coordinates
    normals: np.ndarray  # (sources, 3)
    basis: np.ndarray  # (sources, 3, components): the moment that each component stands for
    fixed: np.ndarray  # (sources,): whether the first component is the only one
    pick_ori: str | None
    hemispheres: list[dict]  # what mne.label_sign_flip reads of a cortex
    wall: np.ndarray | None = None  # (sources,): on the medial wall, where an atlas says so

    @property
    def has_cortex(self) -> bool:
        """Whether some of the sources lie on a surface."""
        return self.kind in ("surface", "mixed")

    @property
    def allowed(self) -> np.ndarray:
        """Which sources may be active. A space that is all wall was chosen on purpose."""
        everywhere = self.wall is None or self.wall.all()
        return np.ones(len(self.basis), bool) if everywhere else ~np.asarray(self.wall)

    @property
    def midline(self) -> tuple[np.ndarray, np.ndarray]:
        """A point on the plane between the hemispheres, and its normal towards the right."""
        counts = [len(hemisphere["vertno"]) for hemisphere in self.hemispheres]
        if len(counts) == 2 and min(counts) > BALANCED * max(counts):
            parts = np.split(self.positions.astype(float), np.cumsum(counts))
            left = parts[0].mean(axis=0)
            right = parts[1].mean(axis=0)
            return (left + right) / 2, (right - left) / np.linalg.norm(right - left)
        return np.zeros(3), np.eye(3)[0]  # the head's axis from ear to ear

    @classmethod
    def from_forward(cls, forward: mne.Forward, loose: Loose, pick_ori: str | None) -> "Sources":
        """Read the sources, and check that the forward can serve the options."""
        src = forward["src"]
        is_fixed = mne.forward.is_fixed_orient(forward)
        check_choice("pick_ori", pick_ori, (None, "normal", "vector"))
        if pick_ori == "vector" and is_fixed:
            raise ValueError(
                "pick_ori='vector' needs a free-orientation forward, but this forward is fixed. "
                "Use pick_ori=None, or pass the forward as it was before force_fixed=True."
            )
        kinds = [KINDS[space["type"]] for space in src]
        if pick_ori == "normal" and "volume" in kinds:
            raise ValueError(
                "pick_ori='normal' needs normals, but the forward has a volume source space. "
                "Use pick_ori=None or 'vector'."
            )
        counts = [len(space["vertno"]) for space in src]
        if not 0 < sum(counts) <= MAX_SOURCES:
            raise ValueError(
                f"The forward has {sum(counts):,} sources, and must have 1 to {MAX_SOURCES:,}. "
                "Make it from a source space such as spacing='oct6' or pos=5.0."
            )
        tangential = np.repeat([_looseness(loose, k, set(kinds), is_fixed) for k in kinds], counts)
        normals = forward_normals(forward)
        on_cortex = np.repeat([kind == "surface" for kind in kinds], counts)
        surfaces = [space for space in src if space["type"] == "surf"]
        return cls(
            kind=src.kind,
            subject=src[0].get("subject_his_id"),
            vertices=[space["vertno"].copy() for space in src],
            positions=np.asfortranarray(forward["source_rr"], np.float32),
            normals=normals,
            basis=_basis(normals, tangential, oriented=on_cortex | (tangential < 1)),
            fixed=tangential == 0,
            pick_ori=pick_ori,
            hemispheres=[{"vertno": s["vertno"].copy(), "nn": s["nn"].copy()} for s in surfaces],
        )

    def gain(self, forward: mne.Forward, rows: np.ndarray) -> np.ndarray:
        """Give the field of each component, shaped (channels, sources, components)."""
        data = forward["sol"]["data"]
        n_sources = len(self.basis)
        axes = forward["source_nn"].reshape(n_sources, -1, 3) @ self.basis
        low = rows.min()  # Channels of one type lie together, so this saves the others' work.
        by_source = np.asarray(data)[low : rows.max() + 1].T.reshape(n_sources, axes.shape[1], -1)
        gain = (axes.swapaxes(1, 2).astype(data.dtype) @ by_source).astype(np.float32)
        return np.ascontiguousarray(gain.transpose(2, 0, 1)[rows - low])

    def orient(self, components: np.ndarray) -> np.ndarray:
        """Turn (sources, components, times) into what ``pick_ori`` asks for."""
        if self.pick_ori != "vector" and self.fixed.all():
            return components[:, 0]
        vectors = self.basis.astype(components.dtype) @ components
        if self.pick_ori == "vector":
            return vectors
        if self.pick_ori == "normal":
            return np.einsum("si,sit->st", self.normals, vectors)
        return np.where(self.fixed[:, None], components[:, 0], np.linalg.norm(vectors, axis=1))

    def orient_std(self, std: np.ndarray) -> np.ndarray:
        """Divide (sources, times) among the axes if vectors are asked for."""
        if self.pick_ori != "vector":
            return std
        shares = (self.basis**2).sum(axis=2)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        return std[:, None] * np.sqrt(shares, dtype=std.dtype)[:, :, None]

    def estimate(self, data: np.ndarray, tmin: float, tstep: float) -> Estimate:
        """Wrap scalars (sources, times) or vectors (sources, 3, times) for MNE."""
        vertices = [part.copy() for part in self.vertices]
        return ESTIMATES[self.kind][data.ndim == 3](data, vertices, tmin, tstep, self.subject)


def _basis(normals: np.ndarray, tangential: np.ndarray, oriented: np.ndarray) -> np.ndarray:
    """Choose components that stay coherent across a patch.

    One follows the normals. MNE's tangents turn at random from source to source, so the others
    are the three head axes with the normal projected out.
    """
    normals = normals * oriented[:, None]
    if not tangential.any():
        return normals[:, :, None]
    axes = (np.eye(3) - normals[:, :, None] * normals[:, None]) * np.sqrt(tangential)[:, None, None]
    if (oriented & (tangential > 0)).any():
        return np.concatenate([normals[:, :, None], axes], axis=2)
    axes[:, :, 0] += normals
    return axes
