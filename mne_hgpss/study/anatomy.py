"""Where people with different heads meet: fsaverage, and the regions of its atlas."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from ..files.settings import RecordingError
from ..results.anatomy import Anatomy, Folder
from ..sources.common import common_space
from ..template.subject import N_VERTICES, SUBJECT, UNKNOWN, template_subjects_dir
from ..viz.study.prevalence import anatomy_of


def subject_of(forward: mne.Forward) -> str | None:
    """Name the FreeSurfer subject of a forward's sources."""
    return forward["src"][0].get("subject_his_id")


def can_morph(subjects_dir: Path, subject: str) -> bool:
    """Tell whether a subject has the surfaces on which people meet."""
    return all((subjects_dir / subject / f"surf/{h}h.sphere.reg").is_file() for h in "lr")


@contextmanager
def with_fsaverage(forwards: Sequence[mne.Forward], given: Folder) -> Iterator[Path | None]:
    """Give a subjects directory for these forwards. FreeSurfer's fsaverage is often a dead link."""
    own = {subject_of(each) or SUBJECT for each in forwards} - {SUBJECT}
    folder = None if given is None else Path(given).expanduser().absolute()
    if folder is not None and can_morph(folder, SUBJECT):
        yield folder
    elif not own:
        fits = all(subject_of(f) and f["src"][0]["np"] <= N_VERTICES for f in forwards)
        yield template_subjects_dir() if fits else None
    elif folder is None:
        yield None
    else:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                for name, home in (
                    dict.fromkeys(own, folder) | {SUBJECT: template_subjects_dir()}
                ).items():
                    Path(scratch, name).symlink_to(home / name, target_is_directory=True)
            except OSError as error:  # Windows allows links only to some.
                raise RecordingError(f"{folder} has no {SUBJECT}. Copy it there.") from error
            yield Path(scratch)


def shared_regions(
    forwards: Sequence[mne.Forward], subjects_dir: Folder
) -> list[dict[str, np.ndarray]]:
    """Give each person's sources in the same regions: by their own atlas, or else fsaverage's."""
    distinct = {id(each): each for each in forwards}
    own = {key: Anatomy(each, subjects_dir).regions for key, each in distinct.items()}
    labels: list = [own[id(each)] for each in forwards]
    if any(each is None for each in labels):
        with mne.use_log_level("warning"):
            space = common_space(list(forwards), subjects_dir)
        empty = space.estimate(np.zeros((len(space.positions), 1)), 0, 1)
        common = anatomy_of(empty, forwards[0] if space.firsts else None, subjects_dir)
        names = common.regions
        if names is None:  # Without any atlas, each hemisphere or volume is one region.
            parts = [hemi.name for hemi in common.hemispheres]
            parts += [f"volume {k}" for k in range(1, len(common.src) - len(parts) + 1)]
            names = np.array(parts, object)[common.space]
        labels = [
            names[near] if a is None else a for a, near in zip(labels, space.nearest, strict=True)
        ]
    known = {name for each in labels for name in set(each) if name}
    ordered = sorted(name for name in known if not name.startswith(f"{UNKNOWN}-"))
    return [{name: np.flatnonzero(each == name) for name in ordered} for each in labels]
