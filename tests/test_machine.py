"""A full disk, a locked or damaged file, and other threads cost no more than they must."""

import errno
import subprocess
import sys

import h5py
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from mne_hgpss import read_posterior
from mne_hgpss._compiled import compiled
from tests.conftest import need


@pytest.fixture
def saved(scene, tmp_path):
    posterior = scene.solve(return_posterior=True)[1]
    posterior.save(path := tmp_path / "a-hgpss.h5")
    return posterior, path


def test_any_damaged_byte_is_noticed_and_the_file_is_compressed(saved):
    posterior, path = saved
    stored = path.read_bytes()
    assert len(stored) < 0.7 * 4 * (posterior.probability.data.size + posterior.std.data.size)
    for place in np.linspace(0, len(stored) - 1, 40).astype(int):
        path.write_bytes(stored[:place] + bytes([stored[place] ^ 1]) + stored[place + 1 :])
        with pytest.raises(ValueError, match="damaged"):
            read_posterior(path)


def test_a_file_that_another_program_has_open_is_read(saved):
    posterior, path = saved
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(OSError):
            h5py.File(path)
        assert np.array_equal(read_posterior(path).std.data, posterior.std.data)
        holder.communicate(b"\n")


def test_a_limit_on_file_size_is_an_error_and_keeps_the_old_file(saved):
    need(sys.platform != "win32", "needs setrlimit")
    import resource

    posterior, path = saved
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(OSError, match="Cannot write .* Make room"):
            posterior.save(path, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == before


def test_a_full_disk_costs_only_the_caching(monkeypatch):
    attempts = []

    def full(*_):
        attempts.append(1)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert compiled(lambda x: x + 1)(1) == 2 and attempts


def test_blas_gets_its_threads_back_in_whichever_order_calls_end(monkeypatch):
    code = """
import threading, numpy, scipy.linalg
from threadpoolctl import threadpool_info
from mne_hgpss.solver.threads import own_threads
counts = lambda: [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
before, inside, done = counts(), threading.Event(), threading.Event()
def second():
    with own_threads():
        inside.set()
        done.wait()
with own_threads():
    assert set(counts()) == {1}
    (other := threading.Thread(target=second)).start()
    inside.wait()
done.set()
other.join()
assert counts() == before, (counts(), before)
"""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.setenv(name, "2")
    subprocess.run([sys.executable, "-c", code], check=True)
