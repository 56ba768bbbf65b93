"""Folders that are built once, checked on every use and rebuilt when damaged."""

import atexit
import json
import os
import secrets
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from mne.utils import logger

VERSION = "template-1"  # Raise it whenever a cached file's content would change.
MANIFEST = "checksums.json"
NAME_BYTES = 6  # Random ones in a scratch folder's name, so that no two processes choose alike.


def cache_root() -> Path:
    """Return the folder that holds this version's cache."""
    override = os.environ.get("MNE_HGPSS_CACHE")
    if override:
        return Path(override).expanduser().absolute() / VERSION
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or default
    return Path(os.path.expanduser(base)).absolute() / "mne-hgpss" / VERSION


def cached(name: str, build: Callable[[Path], None]) -> Path:
    """Return the cache's folder ``name``, which ``build`` fills if it is absent or damaged."""
    folder = cache_root() / name
    if _is_intact(folder):
        return folder
    try:
        _build(folder, build)
    except OSError as error:
        spare = _temporary_root() / name
        if not _is_intact(spare):
            logger.info(f"Cannot write to {folder} ({error}); using {spare} for this run.")
            _build(spare, build)
        return spare
    return folder


def prune(parent: Path, keep: int) -> None:
    """Delete all but the ``keep`` newest folders in ``parent``."""
    try:
        folders = sorted(parent.iterdir(), key=os.path.getmtime)
    except OSError:  # Another process is at work here, and will prune after itself.
        return
    for folder in folders[:-keep]:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """Give a new folder in ``parent``, and delete it afterwards.

    Those of ``tempfile`` are private, and on Windows a file stays so when it is moved out.
    """
    folder = parent / f"{prefix}{secrets.token_hex(NAME_BYTES)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _build(folder: Path, build: Callable[[Path], None]) -> None:
    """Build aside, then move in file by file, so that no reader meets a partial or missing one."""
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_folder(folder.parent, ".building-") as draft:
        build(draft)
        files = [path for path in draft.rglob("*") if path.is_file()]
        sums = {path.relative_to(draft).as_posix(): _checksum(path) for path in files}
        (draft / MANIFEST).write_text(json.dumps(sums))
        if _is_intact(folder):  # Another process was faster.
            return
        for name in [*sums, MANIFEST]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(draft / name, folder / name)


def _is_intact(folder: Path) -> bool:
    try:
        sums = dict(json.loads((folder / MANIFEST).read_text()))
        return bool(sums) and all(_checksum(folder / name) == sums[name] for name in sums)
    except (OSError, TypeError, ValueError):
        return False


def _checksum(path: Path) -> int:
    return zlib.crc32(path.read_bytes())


@cache
def _temporary_root() -> Path:
    root = tempfile.mkdtemp(prefix="mne-hgpss-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return Path(root)
