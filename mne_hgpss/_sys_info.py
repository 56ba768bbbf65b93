"""The system and the versions that a report of a bug should name."""

import os
import platform
import re
from importlib import metadata
from typing import TextIO

import psutil

from ._version import __version__

DISTRIBUTION = "mne-hgpss"
DEVELOPER_EXTRAS = ("test", "docs", "lint")
WIDTH = 24  # Characters in the column of names.
GIBIBYTE = 2**30


def sys_info(fid: TextIO | None = None, *, developer: bool = False) -> None:
    """Print the system, and the versions of mne-hgpss and of what it depends on.

    Paste this into a report of a bug. It names no folder, and nothing is sent or fetched.

    Parameters
    ----------
    fid : file-like | None
        The file to write to. None is :data:`sys.stdout`.
    developer : bool
        Whether to list the packages for the tests, the docs and the lint too.

    See Also
    --------
    mne.sys_info : Also reports on the linear algebra and the graphics.
    """
    lines = [
        _line("Platform", platform.platform()),
        _line("Python", platform.python_version()),
        _line("Cores", str(os.cpu_count())),
        _line("Memory", f"{psutil.virtual_memory().total / GIBIBYTE:.1f} GiB"),
        _line(DISTRIBUTION, __version__),
    ]
    try:
        requirements = _requirements()
    except metadata.PackageNotFoundError:
        requirements = {}
        lines += ["", f"{DISTRIBUTION} is not installed, so its dependencies are not known."]
    for extra, names in requirements.items():
        if developer or extra not in DEVELOPER_EXTRAS:
            lines += ["", f"Optional: {extra}" if extra else "Required"]
            lines += [_line(name, _version_of(name)) for name in names]
    print("\n".join(lines), file=fid)


def _requirements() -> dict[str, list[str]]:
    """Give the packages of each extra; those that are always needed come first, under ""."""
    found: dict[str, list[str]] = {"": []}
    for requirement in metadata.requires(DISTRIBUTION) or ():
        name = re.split(r"[^\w.-]", requirement)[0]
        extra = re.search(r"extra == ['\"](.+?)['\"]", requirement)
        found.setdefault(extra[1] if extra else "", []).append(name)
    return found


def _version_of(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _line(name: str, value: str) -> str:
    return f"{name:<{WIDTH}} {value}"
