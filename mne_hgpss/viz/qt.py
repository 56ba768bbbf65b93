"""Whether Qt can open a window. Where it cannot, it aborts the process, so another one asks."""

import os
import re
import subprocess
import sys
from functools import cache

PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"
SETTINGS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "QT_API", "LD_LIBRARY_PATH")
MISSING_LIBRARY = re.compile(r"(lib[\w+-]+\.so[.\d]*): cannot open shared object")
TIMEOUT = 60  # s


def qt_problem() -> str | None:
    """Say why Qt cannot start, if it cannot."""
    widgets = sys.modules.get("qtpy.QtWidgets")
    if widgets is not None and widgets.QApplication.instance() is not None:
        return None
    return _probe(tuple(map(os.environ.get, SETTINGS)))


@cache
def _probe(_settings: tuple) -> str | None:
    try:
        done = subprocess.run(
            [sys.executable, "-c", PROBE],
            env=os.environ | {"QT_DEBUG_PLUGINS": "1"},
            capture_output=True,
            timeout=TIMEOUT,
        )
    except (OSError, subprocess.TimeoutExpired):  # It cannot be asked, so let it try.
        return None
    return explain(done.stderr.decode(errors="replace")) if done.returncode else None


def explain(output: str) -> str:
    """Name the cause in what a Qt that failed has printed."""
    missing = MISSING_LIBRARY.search(output)
    if missing:
        library = missing[1]
        is_cursor = library.startswith("libxcb-cursor")
        package = ", which on Debian is libxcb-cursor0" if is_cursor else ""
        return f"it lacks the system library {library}{package}"
    if "ModuleNotFoundError" in output or "QtBindingsNotFoundError" in output:
        return 'it is not installed: pip install "mne-hgpss[plot]"'
    if "could not connect to display" in output:
        return "there is no display"
    lines = output.strip().splitlines() or ["nothing"]
    return f"it says: {lines[-1]}"
