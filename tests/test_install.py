"""The package where it cannot write."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mne_hgpss


def test_compiled_code_runs_without_a_writable_cache(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(Path(mne_hgpss.__file__).parent, tmp_path / "mne_hgpss", ignore=ignored)
    # A file in the place of a folder stops root too.
    for folder in [copy, *(path for path in copy.iterdir() if path.is_dir())]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    places = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": "", "PYTHONPATH": tmp_path}
    code = """
from scipy import sparse
from mne_hgpss.sources import neighbours
print(neighbours.__file__, len(neighbours.cover(sparse.csr_array((3, 3)), 1, 1)[0]))"""
    environment = os.environ | {name: str(value) for name, value in places.items()}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.split() == [str(copy / "sources/neighbours.py"), "3"], done.stderr
