"""A group in one fit: who may be in it, where it runs, and what is refused."""

import pickle
import shutil
from copy import deepcopy

import joblib
import mne
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_group, viz
from mne_hgpss.inverse import parallel, rounds, running
from mne_hgpss.inverse.people import Person
from mne_hgpss.sources.common import common_space
from tests import lab
from tests.conftest import need

WINDOW = (0.02, 0.175)  # s: four frames around the burst
PEAK = 0.1  # s


def average(info, forward, seed):
    return lab.simulate(info, forward, seed=seed).evoked.crop(*WINDOW)


def peak_of(prevalence):
    return prevalence.copy().crop(PEAK, PEAK).data


@pytest.fixture(scope="module")
def evokeds(info, forward):
    return [average(info, forward, seed) for seed in range(3)]


@pytest.fixture(scope="module")
def serial(evokeds, scene):
    return apply_hgpss_group(evokeds, scene.forward, scene.cov)


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(Person, "fit", lambda *_: pytest.fail("The heavy work began."))


def assert_agree(group, serial):
    for own, expected in zip(group.stcs, serial.stcs, strict=True):
        lab.assert_same(own, expected, 1e-5)
    lab.assert_same(group.prevalence, serial.prevalence, 1e-5)


def test_a_shared_source_is_found_in_everybody_and_is_prevalent_only_there(serial, scene):
    assert all(scene.miss(stc) < lab.NEAR for stc in serial.stcs)
    shares = peak_of(serial.prevalence)
    assert scene.miss(shares) < lab.NEAR and 0.5 < shares.max() <= 1
    places = scene.forward["source_rr"]
    assert shares[np.linalg.norm(places - places[scene.source], axis=1) > 0.06].max() < 0.1
    np.testing.assert_allclose(serial.prevalence.times, serial.stcs[0].times)


def test_a_group_of_one_is_that_person_alone(evokeds, scene, operator):
    group = apply_hgpss_group(evokeds[:1], scene.forward, scene.cov)
    stc, residual = operator.apply(evokeds[0], return_residual=True)
    lab.assert_same(group.stcs[0], stc, 1e-5)
    lab.assert_same(group.residuals[0], residual, 1e-5)


def test_one_other_person_hardly_moves_an_estimate(evokeds, scene, operator):
    pair = apply_hgpss_group(evokeds[:2], scene.forward, scene.cov)
    alone = operator.apply(evokeds[0]).data
    assert 0 < np.linalg.norm(pair.stcs[0].data - alone) < 0.1 * np.linalg.norm(alone)


def test_people_differ_in_channels_bads_nave_and_sensors(evokeds, scene, meeg_scene):
    fewer, broken = evokeds[0].copy().pick(evokeds[0].ch_names[::-2]), evokeds[1].copy()
    broken.data[3], broken.info["bads"] = np.nan, [broken.ch_names[3]]
    broken.nave /= 2.5
    meg = meeg_scene.evoked.copy().pick("mag").crop(*WINDOW)
    # That head's cortex was moved into the head's frame; move it back, as a real one has it.
    own = deepcopy(meeg_scene.forward)
    own["mri_head_t"] = scene.forward["mri_head_t"]
    scenes = scene, scene, meeg_scene
    forwards, covs = [scene.forward, scene.forward, own], [each.cov for each in scenes]
    group = apply_hgpss_group([fewer, broken, meg], forwards, covs)
    for each, stc in zip(scenes, group.stcs, strict=True):
        assert each.miss(stc) < lab.NEAR
    assert peak_of(group.prevalence)[scene.source] > 0.4


def test_conditions_share_a_support_and_keep_their_sizes(info, scene):
    field = lab.unit_field(scene.forward, scene.cov)[1]
    signal = lab.SNR / np.sqrt(lab.NAVE) * np.outer(field, lab.burst())
    signal = mne.EvokedArray(signal, info, lab.TMIN).crop(*WINDOW).data
    pairs = [[average(info, scene.forward, seed + k) for k in (0, 1)] for seed in (0, 2)]
    for first, _ in pairs:
        first.data += signal
    group = apply_hgpss_group(pairs, scene.forward, scene.cov)
    for (first, second), (one, other) in zip(group.stcs, group.posteriors, strict=True):
        np.testing.assert_array_equal(one.probability.data, other.probability.data)
        ratio = np.vdot(first.data, second.data) / np.vdot(second.data, second.data)
        assert ratio == pytest.approx(2, rel=0.1)
    assert [len(each) for each in group.residuals] == [2, 2]


def test_inputs_are_unmodified_and_the_result_pickles(evokeds, scene):
    inputs = (
        [lab.simulate(evokeds[0].info, scene.forward, seed=k).evoked for k in (0, 1)],
        scene.forward,
        None,
    )
    before = pickle.dumps(inputs)
    group = apply_hgpss_group(*inputs)
    assert pickle.dumps(inputs) == before
    stored = pickle.dumps(group)
    assert b"mne_hgpss.inverse" not in stored and b"mne_hgpss.places" not in stored
    assert_agree(restored := pickle.loads(stored), group)
    assert repr(restored).startswith("<Group | 2 people")
    lab.assert_same(restored.posteriors[1].std, group.posteriors[1].std, 0)


@pytest.fixture(scope="module")
def anatomies(subjects_dir, tmp_path_factory):
    """fsaverage, and someone whose vertices have other numbers and lie 3 cm further forward."""
    folder = tmp_path_factory.mktemp("subjects")
    shutil.copytree(subjects_dir / "fsaverage", folder / "fsaverage")
    (folder / "other/surf").mkdir(parents=True)
    for hemi in ("lh", "rh"):
        for name, shift in (("white", 30), ("sphere.reg", 0)):
            points, triangles = mne.read_surface(folder / f"fsaverage/surf/{hemi}.{name}")
            renumbered = points[::-1] + [0, shift, 0], len(points) - 1 - triangles
            mne.write_surface(folder / f"other/surf/{hemi}.{name}", *renumbered)
    return folder


@pytest.fixture(scope="module")
def other(forward):
    """That person's forward, and the template's source behind each of its own."""
    own, order, start = deepcopy(forward), [], 0
    for space in own["src"]:
        order.append(start + np.arange(space["nuse"])[::-1])
        start, last = start + space["nuse"], space["np"] - 1
        space.update({key: space[key][::-1].copy() for key in ("rr", "nn", "inuse")})
        space.update(vertno=last - space["vertno"][::-1], tris=last - space["tris"])
        space.update(dict.fromkeys(("use_tris", "nearest", "pinfo", "patch_inds", "dist")))
        space["subject_his_id"] = "other"
    order = np.concatenate(order)
    columns = (3 * order[:, None] + np.arange(3)).ravel()
    own["sol"]["data"], own["_orig_sol"] = (forward["_orig_sol"][:, columns] for _ in range(2))
    own["source_rr"] = forward["source_rr"][order]
    own["mri_head_t"]["trans"][:3, 3] -= own["mri_head_t"]["trans"][:3, :3] @ [0, 0.03, 0]
    return own, order


def test_own_anatomies_meet_on_fsaverage(evokeds, scene, anatomies, other):
    own, order = other
    space = common_space([own, scene.forward], anatomies)
    np.testing.assert_array_equal(space.nearest[0], space.nearest[1][order])
    group = apply_hgpss_group(evokeds[:2], [own, scene.forward], scene.cov, subjects_dir=anatomies)
    assert [each.subject for each in (*group.stcs, group.prevalence)] == [
        "other",
        *["fsaverage"] * 2,
    ]
    shares = peak_of(group.prevalence)
    assert shares[space.nearest[1][scene.source]] > 0.6  # More than one person can give.
    inputs, report = (evokeds[:2], [own, scene.forward], scene.cov), mne.Report()
    viz.add_group_to_report(report, group, *inputs, subjects_dir=anatomies)
    assert "found in 2 of 2 people" in report.html[0]


def test_anatomies_that_cannot_meet_are_refused(evokeds, scene, other, tmp_path, no_fit):
    def refused(error, words, *forwards):
        with pytest.raises(error, match=words):
            apply_hgpss_group(evokeds[:2], forwards, scene.cov, subjects_dir=tmp_path)

    refused(FileNotFoundError, "Person 1 .* other/surf/lh.sphere.reg", scene.forward, other[0])
    nameless = deepcopy([scene.forward, other[0]])
    for space in (space for each in nameless for space in each["src"]):
        space["subject_his_id"] = None
    refused(ValueError, "Person 0 .* named subject", *nameless)
    front = [space["vertno"][space["rr"][space["vertno"], 1] > 0] for space in scene.forward["src"]]
    stc = mne.SourceEstimate(np.zeros((sum(map(len, front)), 1)), front, 0, 1)
    part = mne.forward.restrict_forward_to_stc(scene.forward, stc)
    refused(ValueError, "Person 1 has sources .* from any of person 0's", part, scene.forward)


def with_nan(evoked):
    evoked.data[4, -1] = np.nan
    return evoked


@pytest.mark.parametrize(
    "spoil, error, words",
    [
        (lambda e: e.crop(0.05), ValueError, "Person 2: The times"),
        (lambda e: e.shift_time(0.002), ValueError, "Person 2: The times"),
        (lambda e: [e, e], ValueError, "Person 2: There are 2 conditions"),
        (lambda e: [], ValueError, "Person 2: "),
        (with_nan, ValueError, "Person 2: .*F7"),
        (
            lambda e: e.rename_channels(lambda name: f"x{name}"),
            ValueError,
            "Person 2: No .*channel",
        ),
        (lambda e: lab.as_form("epochs", e), TypeError, "Person 2: .*Average"),
    ],
)
def test_a_faulty_person_is_named_before_any_fit(evokeds, scene, no_fit, spoil, error, words):
    with pytest.raises(error, match=words):
        apply_hgpss_group([*evokeds[:2], spoil(evokeds[2].copy())], scene.forward, scene.cov)


def test_faulty_lists_and_covariances_are_named_before_any_fit(evokeds, scene, no_fit):
    with pytest.raises(ValueError, match="person 2 has nothing in forwards"):
        apply_hgpss_group(evokeds, [scene.forward] * 2, scene.cov)
    with pytest.raises(ValueError, match="person 3 has nothing in evokeds"):
        apply_hgpss_group(evokeds, scene.forward, [scene.cov] * 4)
    with pytest.raises(TypeError, match="evokeds must be a list"):
        apply_hgpss_group(evokeds[0], scene.forward, scene.cov)
    short = [evokeds[0], evokeds[1].copy().pick(evokeds[1].ch_names[:20])]
    with pytest.raises(ValueError, match=r"Person 1: rank\['eeg'\]"):
        apply_hgpss_group(short, scene.forward, scene.cov, rank={"eeg": 30})


def test_a_group_too_large_for_memory_is_refused(evokeds, scene, no_fit, monkeypatch):
    monkeypatch.setattr("mne_hgpss.results.estimates.MEMORY_SHARE", 1e-9)
    with pytest.raises(MemoryError, match="GB. Crop or decimate"):
        apply_hgpss_group(evokeds, scene.forward, scene.cov)


def test_a_warning_names_the_person_and_the_bar_counts_every_fit(
    evokeds, scene, capsys, monkeypatch
):
    monkeypatch.setattr(running, "PROGRESS_DELAY", 0)
    flat = evokeds[1].copy()
    flat.data[4] = 0
    with pytest.warns(RuntimeWarning, match="Person 1: .*F7"):
        apply_hgpss_group([evokeds[0], flat], scene.forward, scene.cov, verbose=True)
    assert f"{2 * rounds.ROUNDS}/{2 * rounds.ROUNDS}" in capsys.readouterr().err
    apply_hgpss_group(evokeds[:1], scene.forward, scene.cov, verbose=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_two_jobs_equal_one(evokeds, scene, serial, backend):
    with joblib.parallel_config(backend=backend):
        assert_agree(apply_hgpss_group(evokeds, scene.forward, scene.cov, n_jobs=2), serial)


def test_a_task_holds_only_its_own_person_s_leadfield(evokeds, scene, monkeypatch):
    forwards, sent = [deepcopy(scene.forward) for _ in evokeds], []
    for number, each in enumerate(forwards):
        each["sol"]["data"] *= 1 + number / 10
        each["_orig_sol"] = each["sol"]["data"]

    def spied(task):
        sent.append((task.args[-1][0].preparation.gain, pickle.dumps(task)))
        return joblib.delayed(task)

    monkeypatch.setattr(parallel, "delayed", spied)
    with joblib.parallel_config(backend="threading"):
        apply_hgpss_group(evokeds, forwards, scene.cov, n_jobs=2)
    samples = {gain.ravel(order="K")[:8].tobytes() for gain, _ in sent}
    assert len(samples) == 3
    for _, task in sent:
        assert sum(sample in task for sample in samples) == 1
        assert len(task) < 3 * scene.forward["sol"]["data"].size * 8


@pytest.fixture
def client():
    try:
        import distributed
    except ImportError:
        need(False, "needs dask[distributed]")
    address = {"host": "127.0.0.1", "dashboard_address": None}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **quiet, **address)
    with cluster, distributed.Client(cluster) as client:
        yield client


def test_dask_equals_serial_though_a_worker_is_lost(client, evokeds, scene, serial, monkeypatch):
    victim, sent = next(iter(client.ncores())), []

    def closing(task):
        sent.append(task)
        if len(sent) == 6:  # In the second round, when each worker has had a person.
            client.loop.add_callback(client.cluster.scheduler.remove_worker, victim, stimulus_id="")
        return joblib.delayed(task)

    monkeypatch.setattr(parallel, "delayed", closing)
    with joblib.parallel_config(backend="dask"):
        assert_agree(apply_hgpss_group(evokeds, scene.forward, scene.cov), serial)
    assert victim not in client.ncores()
