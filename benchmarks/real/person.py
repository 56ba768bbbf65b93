"""A simulated person: real folds inside the sample subject's skull, cap and helmet.

The truth never goes through a solver's forward. Its mesh is four times as fine, its skull conducts
more, its head is a little off, and its sensors have gain errors.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import nibabel
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from mne_hgpss import make_template_forward
from mne_hgpss.template.cache import cached

from .. import heads
from ..scenes import Cortex, noise_factors
from .localisers import Head

SETUPS = ("own-eeg", "template-eeg", "own-meg", "template-meg")
GAIN_ERROR = {"eeg": 0.03, "meg": 0.01}  # standard deviations over the sensors
RADII = 0.005, 0.015  # m, of a patch along the cortex
HIDDEN = 0.3  # The share of the cortex with the weakest fields, where no patch is centred.


@dataclass(frozen=True)
class Patch:
    """A stretch of the true cortex, evenly active."""

    points: np.ndarray  # (vertices, 3): m, in MNI space
    field: np.ndarray  # (channels,): its whitened power is 1 a channel
    moment: float  # A·m, summed over the patch, that gives this field

    @property
    def centre(self) -> np.ndarray:
        """Its mean position."""
        return self.points.mean(axis=0)


def to_mni(positions: np.ndarray) -> np.ndarray:
    """Take positions from the person's MRI frame to MNI space."""
    return apply_trans(mne.read_trans(heads.data_path("sample/sample-mni-trans.fif")), positions)


def _cortex(folder: Path) -> mne.SourceSpaces:
    surface = nibabel.load(heads.data_path("cortex/cortex_20484.surf.gii"))
    points, triangles = surface.agg_data(("pointset", "triangle"))
    to_mri = np.linalg.inv(mne.read_trans(heads.data_path("sample/sample-mni-trans.fif"))["trans"])
    (folder / "person/surf").mkdir(parents=True)
    for hemi, part, faces in zip(
        ("lh", "rh"), np.split(points, 2), np.split(triangles, 2), strict=True
    ):
        placed = 1e3 * apply_trans(to_mri, part / 1e3)
        mne.write_surface(folder / f"person/surf/{hemi}.white", placed, faces - faces.min())
    return mne.setup_source_space("person", "all", subjects_dir=folder, add_dist=False)


def _thin(src: mne.SourceSpaces) -> None:
    """Keep no two neighbouring vertices, which leaves about a quarter."""
    for space in src:
        links = mne.spatial_tris_adjacency(space["tris"]).tolil().rows
        inuse = 0 * space["inuse"]
        for vertex, neighbours in enumerate(links):
            inuse[vertex] = not inuse[neighbours].any()
        space.update(inuse=inuse, vertno=np.flatnonzero(inuse), nuse=int(inuse.sum()))
    mne.add_source_space_distances(src, dist_limit=0)


def _write(folder: Path) -> None:
    info = heads.sample_info(("meg", "eeg"))
    src = _cortex(folder)
    trans = mne.read_trans(heads.data_path("sample/sample-trans.fif"))
    path = heads.data_path("sample/sample-1280-1280-1280-bem.fif")
    layers = mne.read_bem_surfaces(path)
    (shift, angle) = heads.MISREGISTRATION
    layers[1]["sigma"] *= heads.TRUE_SKULL
    error = mne.transforms.rotation(z=np.deg2rad(angle)) @ mne.transforms.translation(*shift)
    off = mne.Transform(trans["from"], trans["to"], error @ trans["trans"])
    truth = mne.make_forward_solution(info, off, src, mne.make_bem_solution(layers), mindist=3)
    mne.write_forward_solution(folder / "truth-fwd.fif", truth)
    _thin(src)
    bem = mne.make_bem_solution(mne.read_bem_surfaces(path))
    mne.write_bem_solution(folder / "own-bem-sol.fif", bem)
    own = mne.make_forward_solution(info, trans, src, bem, mindist=3)
    mne.write_forward_solution(folder / "own-fwd.fif", own)


def _file(name: str) -> Path:
    return cached("benchmark-person", _write) / name


@cache
def head(setup: str) -> Head:
    """Give what a solver knows in one of ``SETUPS``: the person's MRI, or only the digitisation."""
    anatomy, sensors = setup.split("-")
    info = heads.sample_info((sensors,))
    cov = heads.sample_cov().copy().pick_channels(info.ch_names)
    if anatomy == "template":
        return Head(info, make_template_forward(info), cov)
    forward = mne.read_forward_solution(_file("own-fwd.fif")).pick_channels(info.ch_names)
    return Head(info, forward, cov, mne.read_bem_solution(_file("own-bem-sol.fif")))


def in_mni(known: Head, positions: np.ndarray | None = None) -> np.ndarray:
    """Take positions in a head's MRI frame, by default its sources, to MNI space."""
    positions = heads.mri_positions(known.forward) if positions is None else positions
    return positions if known.bem is None else to_mni(positions)


@cache
def _truth(sensors: str) -> tuple[mne.Forward, np.ndarray]:
    """Give the true forward along the normals, and which of its sources are visible."""
    forward = mne.read_forward_solution(_file("truth-fwd.fif"))
    forward = forward.pick_channels(heads.sample_info((sensors,)).ch_names)
    forward = mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)
    strength = np.linalg.norm(noise_factors((sensors,))[0] @ forward["sol"]["data"], axis=0)
    return forward, strength > np.quantile(strength, HIDDEN)


class Session(Cortex):
    """One sitting, with gain errors of its own. It draws patches and time courses."""

    def __init__(self, sensors: str, times: np.ndarray, rng: np.random.Generator) -> None:
        forward, visible = _truth(sensors)
        super().__init__(forward, visible, times, rng)
        self.mni = to_mni(self.points)
        self.gain = forward["sol"]["data"]
        self.whitener = noise_factors((sensors,))[0]
        self.errors = 1 + GAIN_ERROR[sensors] * rng.normal(size=len(self.gain))

    def patch(self, near: np.ndarray | None = None) -> Patch:
        """Draw a patch anywhere, or at the visible cortex nearest to a place in MNI space."""
        centre = None
        if near is not None:
            centre = self.visible[np.linalg.norm(self.mni[self.visible] - near, axis=1).argmin()]
        inside = self.area(*RADII, centre)
        field = self.errors * self.gain[:, inside].sum(axis=1)
        size = np.sqrt(np.mean((self.whitener @ field) ** 2))
        return Patch(self.mni[inside], field / size, inside.sum() / size)


def true_maps(patches: list[Patch], positions: np.ndarray) -> np.ndarray:
    """Put each patch's moment at its nearest sources: (patches, sources)."""
    tree = KDTree(positions)
    counts = [np.bincount(tree.query(p.points)[1], minlength=len(positions)) for p in patches]
    return np.array([p.moment * n / n.sum() for p, n in zip(patches, counts, strict=True)])
