"""Write all of a command's files or none, and never over one that exists."""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from ...files.settings import RecordingError
from ...sources.space import Estimate
from ...template.cache import scratch_folder

ENDINGS = ("-lh.stc", "-rh.stc", "-vl.stc", "-stc.h5")  # What MNE adds to an estimate's name.
SCRATCH = re.compile(r"\.writing-(?:(\d{1,9})-)?[0-9a-f]{12}")  # Earlier releases name no process.


@contextmanager
def staged(folder: Path, estimates: Sequence[str], others: Sequence[str]) -> Iterator[Path]:
    """Give a scratch folder, whose files move into ``folder`` if the block succeeds."""
    names = [*(stem + ending for stem in estimates for ending in ENDINGS), *others]
    refuse_existing(folder, names)
    sweep(folder)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    moved: list[Path] = []
    try:
        with ExitStack() as stack:
            scratch = scratch_in(folder, stack)
            yield scratch
            refuse_existing(folder, names)  # Another run may have finished meanwhile.
            for path in sorted(scratch.iterdir()):
                moved.append(path.rename(folder / path.name))
    except BaseException:
        for path in moved:
            path.unlink()
        for path in created:
            with suppress(OSError):  # It was never made, or someone else has written there.
                path.rmdir()
        raise


def save_estimate(stc: Estimate, stem: Path) -> None:
    """Save as .stc, which every MNE tool reads, unless only HDF5 can hold these source spaces."""
    simple = len(stc.vertices) == 1 or hasattr(stc, "lh_data")
    stc.save(stem, ftype="stc" if simple else "h5", verbose="error")


def sweep(folder: Path) -> None:
    """Remove the scratch folders that a killed run has left, but none of a run that goes on."""
    for path in folder.glob(".writing-*"):
        name = SCRATCH.fullmatch(path.name)
        if name:
            pid = int(name[1] or os.getpid())
            # In a container, every run may have the same number.
            if pid == os.getpid() or not psutil.pid_exists(pid):
                shutil.rmtree(path, ignore_errors=True)


def scratch_in(folder: Path, stack: ExitStack) -> Path:
    """Make a scratch folder, which goes when the stack closes."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return stack.enter_context(scratch_folder(folder, f".writing-{os.getpid()}-"))
    except OSError as error:
        raise RecordingError(
            f"Cannot write to {folder}: {error.strerror}. Give another folder as --out."
        ) from error


def refuse_existing(folder: Path, names: Sequence[str]) -> None:
    """Refuse to write where any of these names is taken."""
    for name in names:
        if os.path.lexists(folder / name):
            raise RecordingError(f"{folder / name} exists. Move it, or give another --out.")
