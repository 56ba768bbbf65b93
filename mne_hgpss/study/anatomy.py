"""Where people with different heads meet: fsaverage."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne

from .._temporary import temporary_folder
from ..files.settings import RecordingError
from ..results.anatomy import Folder
from ..template.subject import N_VERTICES, SUBJECT, template_subjects_dir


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
        homes = dict.fromkeys(own, folder) | {SUBJECT: template_subjects_dir()}
        with temporary_folder() as scratch:
            try:
                for name, home in homes.items():
                    Path(scratch, name).symlink_to(home / name, target_is_directory=True)
            except OSError as error:  # Windows allows links only to some.
                raise RecordingError(f"{folder} has no {SUBJECT}. Copy it there.") from error
            yield Path(scratch)
