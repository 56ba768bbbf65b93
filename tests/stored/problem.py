"""A small problem, and the public objects that come of it.

``format_1.pickle.gz`` holds what release 252cc50 made of it: with that commit on ``PYTHONPATH``,
``python tests/stored/problem.py FILE``. ``format_2.pickle.gz`` is that of ``ece2cd9``, with a group
of the same response twice. ``format_3.pickle.gz`` and ``posterior_2-hgpss.h5`` are those of
``3adcbc6``: ``python tests/stored/problem.py PICKLE HDF5``, which adds ``more_objects``.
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
PEOPLE = 6  # the fewest whose conditions can be compared
GAINS = {"loud": 1.0, "soft": 0.4}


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


def conditions(info, forward):
    """Give each person a loud and a soft response, with noise of their own."""
    evoked = response(info, forward)[0]
    rng = np.random.default_rng(1)

    def average(name):
        data = GAINS[name] * evoked.data + 1e-6 * rng.normal(size=evoked.data.shape)
        return mne.EvokedArray(data[:, 8:20], info, comment=name)

    return [[average(name) for name in GAINS] for _ in range(PEOPLE)]


def anonymous_head():
    """Give a head that names none of this machine's folders."""
    with tempfile.TemporaryDirectory() as folder:
        info, forward = head(folder)
    unmoved = mne.Transform("meg", "head")  # MNE 1.10 cannot save a forward solution without one
    forward["info"] = mne.Info(forward["info"], working_dir="", dev_head_t=unmoved)
    return info, forward


def objects():
    info, forward = anonymous_head()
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


def more_objects():
    """Give those of the classes that came later."""
    from mne_hgpss.study import Note, Study

    info, forward = anonymous_head()
    evoked, cov = response(info, forward)
    evokeds = conditions(info, forward)
    group = mne_hgpss.apply_hgpss_group(evokeds, forward, cov)
    # fit_study would bring the template's forward solution, which takes megabytes.
    study = Study(
        stcs=group.stcs,
        posteriors=group.posteriors,
        prevalence=group.prevalence,
        residuals=group.residuals,
        evokeds=evokeds,
        names=[f"sub-{number}" for number in range(PEOPLE)],
        forwards=[forward] * PEOPLE,
        noise_covs=[cov] * PEOPLE,
        subjects_dir=None,
        left_out={"sub-9": "it has no event 'loud'"},
        notes=[Note("A plain note."), Note("A warning.", True)],
    )
    stream = mne_hgpss.make_hgpss_operator(info, forward, cov).stream()
    return {
        "group": group,
        "study": study,
        "chunk": stream.push(evoked.data),
        "outside": mne_hgpss.OutsideSource("electrode", "E3", 0.9, 0.1),
    }


if __name__ == "__main__":
    made = objects()
    if sys.argv[2:]:
        made |= more_objects()
        made["posterior"].save(sys.argv[2])
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(made), mtime=0))
