"""The source space on which the people of a group meet."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import KDTree

from ..template.subject import SUBJECT
from .space import ESTIMATES, Estimate

N_COMMON = 2562  # vertices a hemisphere, on fsaverage: the first ones of its nested meshes
MAX_GAP = 0.03  # m from a source to its place; no grid that covers a brain is coarser
SAME = 1e-4  # m; positions that differ by less were only rounded


@dataclass(frozen=True)
class CommonSpace:
    """Places that all people share."""

    kind: str
    subject: str | None
    vertices: list[np.ndarray]
    positions: np.ndarray  # (places, 3): m, in that subject's MRI frame
    nearest: list[np.ndarray]  # for each person, the place of each of their sources
    firsts: bool  # whether the places are the first person's sources

    def estimate(self, data: np.ndarray, tmin: float, tstep: float) -> Estimate:
        """Wrap (places, times) for MNE."""
        return ESTIMATES[self.kind][0](data, self.vertices, tmin, tstep, self.subject)


def _subject(forward: mne.Forward) -> str | None:
    return forward["src"][0].get("subject_his_id")


def _vertices(forward: mne.Forward) -> list[np.ndarray]:
    return [space["vertno"].copy() for space in forward["src"]]


def _in_mri(forward: mne.Forward) -> np.ndarray:
    if "source_rr" not in forward:  # An anatomy without sensors never left its MRI's frame.
        return np.vstack([space["rr"][space["vertno"]] for space in forward["src"]])
    to_mri = mne.transforms.invert_transform(forward["mri_head_t"])
    return mne.transforms.apply_trans(to_mri, forward["source_rr"])


def _one_anatomy(forward: mne.Forward, first: mne.Forward) -> bool:
    """Tell it by the subject's name, and for want of one by the sources themselves."""
    if (_subject(forward), forward["src"].kind) != (_subject(first), first["src"].kind):
        return False
    if _subject(first):
        return True
    fewer, more = sorted(map(_in_mri, (forward, first)), key=len)
    return bool(KDTree(more).query(fewer)[0].max() < SAME)


def _morphed(forward: mne.Forward, own: mne.SourceEstimate, folder: Path) -> np.ndarray:
    """Give the place on fsaverage of each source. ``own`` holds fsaverage's as three samples."""
    morph = mne.compute_source_morph(
        own, SUBJECT, _subject(forward), folder, spacing=_vertices(forward), smooth="nearest"
    )
    return morph.apply(own).data


def _check_morphs(forwards: list[mne.Forward], subjects_dir: str | os.PathLike | None) -> Path:
    """Give the folder in which every person can be morphed."""
    folder = subjects_dir or mne.get_config("SUBJECTS_DIR")
    for person, forward in enumerate(forwards):
        subject = _subject(forward)
        kind = forward["src"].kind
        if kind != "surface" or not subject:
            raise ValueError(
                f"Person {person} has a {kind} source space of subject {subject!r}. People with "
                "different anatomies are morphed to fsaverage, so each needs a surface source "
                "space of a named subject. Or give all people the same source space."
            )
        for name in (subject, SUBJECT) if subject != SUBJECT else ():
            if not (folder and (Path(folder) / name / "surf" / "lh.sphere.reg").is_file()):
                raise FileNotFoundError(
                    f"Person {person} has their own anatomy ({subject!r}), and the morph to "
                    f"fsaverage needs {name}/surf/lh.sphere.reg in subjects_dir ({folder}). Pass "
                    "FreeSurfer's subjects_dir, with fsaverage in it."
                )
    return Path(folder)


def common_space(
    forwards: list[mne.Forward], subjects_dir: str | os.PathLike | None
) -> CommonSpace:
    """Take the first person's sources if all have one anatomy, and else fsaverage's."""
    first = forwards[0]
    if all(_one_anatomy(each, first) for each in forwards):
        positions = _in_mri(first)
        return CommonSpace(
            kind=first["src"].kind,
            subject=_subject(first),
            vertices=_vertices(first),
            positions=positions,
            nearest=_nearest(forwards, positions, _in_mri),
            firsts=True,
        )

    folder = _check_morphs(forwards, subjects_dir)
    vertices = [np.arange(N_COMMON), np.arange(N_COMMON)]
    files = (folder / SUBJECT / "surf" / f"{hemi}.white" for hemi in ("lh", "rh"))
    positions = np.vstack([mne.read_surface(file)[0][:N_COMMON] for file in files]) / 1e3
    as_samples = mne.SourceEstimate(positions, vertices, tmin=0, tstep=1, subject=SUBJECT)

    def on_fsaverage(forward: mne.Forward) -> np.ndarray:
        is_there = _subject(forward) == SUBJECT
        return _in_mri(forward) if is_there else _morphed(forward, as_samples, folder)

    return CommonSpace(
        kind="surface",
        subject=SUBJECT,
        vertices=vertices,
        positions=positions,
        nearest=_nearest(forwards, positions, on_fsaverage),
        firsts=False,
    )


def _nearest(
    forwards: list[mne.Forward], positions: np.ndarray, locate: Callable[[mne.Forward], np.ndarray]
) -> list[np.ndarray]:
    """Give the nearest of these positions to each of everybody's sources."""
    tree = KDTree(positions)
    found: dict[int, np.ndarray] = {}  # People often share one forward.
    for person, forward in enumerate(forwards):
        if id(forward) in found:
            continue
        gaps, found[id(forward)] = tree.query(locate(forward))
        if gaps.max() > MAX_GAP:
            raise ValueError(
                f"Person {person} has sources {1e3 * gaps.max():.0f} mm from any of person 0's, "
                "whose source space the group shares. Put a person with the whole space first."
            )
    return [found[id(each)] for each in forwards]
