"""A small problem, and the public objects that come of it.

``format_1.pickle.gz`` holds what release 252cc50 made of it: with that commit on ``PYTHONPATH``,
``python tests/stored/problem.py FILE``. ``format_2.pickle.gz`` is that of ``ece2cd9``, with a group
of the same response twice.
"""

import gzip
import pickle
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import ConvexHull

import mne_hgpss
from mne_hgpss import viz

SOURCE = 3


def ball(count):
    """Spread points over the unit sphere, from the top down."""
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    return np.c_[ring * np.cos(angle), ring * np.sin(angle), height]


def head(folder):
    """Give 20 electrodes' info, and their forward for a cortex of two balls."""
    points = ball(60)
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    (surf := Path(folder) / "balls/surf").mkdir(parents=True)
    for hemi, side in ("lh", -32), ("rh", 32):
        mne.write_surface(surf / f"{hemi}.white", 28 * points + [side, 0, 20], faces)
    src = mne.setup_source_space("balls", "all", subjects_dir=folder, add_dist=False)
    src.info = {}  # it names this machine's folders
    places = {f"E{k}": 0.09 * point for k, point in enumerate(ball(32)[:20])}
    info = mne.create_info(list(places), 100.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    sphere = mne.make_sphere_model((0, 0, 0), 0.09)
    return info, mne.make_forward_solution(info, mne.Transform("head", "mri"), src, sphere)


def response(info, forward):
    field = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"][:, SOURCE]
    course = np.exp(-(((np.arange(24) - 14) / 4) ** 2))
    noise = np.random.default_rng(0).normal(size=(20, 24))
    data = 1e-6 * (12 * np.outer(field / field.std(), course) + noise)
    return mne.EvokedArray(data, info), mne.make_ad_hoc_cov(info, {"eeg": 1e-6})


def objects():
    with tempfile.TemporaryDirectory() as folder:
        info, forward = head(folder)
    evoked, cov = response(info, forward)
    prior, options = mne_hgpss.Prior(patch_radii=[0.012]), mne_hgpss.EPOptions(max_iter=80)
    operator = mne_hgpss.make_hgpss_operator(info, forward, cov, prior=prior, options=options)
    stc, posterior = operator.apply(evoked, return_posterior=True)
    design = np.random.default_rng(0).normal(size=(20, 60))
    return {
        "prior": prior,
        "options": options,
        "operator": operator,
        "stc": stc,
        "posterior": posterior,
        "table": viz.find_sources(stc, forward, posterior),
        "fit": mne_hgpss.fit_hgpss(design, design[:, 30:33] @ [4.0, -3.0, 5.0], np.arange(60)),
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(objects()), mtime=0))
