"""Write all of a command's files or none, and never over one that exists."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ...files.settings import RecordingError
from ...template.cache import scratch_folder

ENDINGS = ("-lh.stc", "-rh.stc", "-vl.stc", "-stc.h5")  # What MNE adds to an estimate's name.


@contextmanager
def staged(folder: Path, estimates: Sequence[str], others: Sequence[str]) -> Iterator[Path]:
    """Give a scratch folder, whose files move into ``folder`` if the block succeeds."""
    names = [*(stem + ending for stem in estimates for ending in ENDINGS), *others]
    _refuse_existing(folder, names)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    moved: list[Path] = []
    try:
        with ExitStack() as stack:
            yield (scratch := _scratch(folder, stack))
            _refuse_existing(folder, names)  # Another run may have finished meanwhile.
            for path in sorted(scratch.iterdir()):
                moved.append(path.rename(folder / path.name))
    except BaseException:
        for path in moved:
            path.unlink()
        for path in created:
            with suppress(OSError):  # It was never made, or someone else has written there.
                path.rmdir()
        raise


def save_estimate(stc: Any, stem: Path) -> None:
    """Save as .stc, which every MNE tool reads, unless only HDF5 can hold these source spaces."""
    simple = len(stc.vertices) == 1 or hasattr(stc, "lh_data")
    stc.save(stem, ftype="stc" if simple else "h5", verbose="error")


def _scratch(folder: Path, stack: ExitStack) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return stack.enter_context(scratch_folder(folder, ".writing-"))
    except OSError as error:
        raise RecordingError(
            f"Cannot write to {folder}: {error.strerror}. Give another folder as --out."
        ) from error


def _refuse_existing(folder: Path, names: Sequence[str]) -> None:
    for name in names:
        if os.path.lexists(folder / name):
            raise RecordingError(f"{folder / name} exists. Move it, or give another --out.")
