"""The learned operator is the posterior's filter, and MNE's functions can use it."""

from importlib.util import find_spec

import mne
import numpy as np
import pytest
from mne import minimum_norm as mn
from scipy import sparse

from mne_hgpss import learn_inverse_operator
from mne_hgpss.inverse import learned
from mne_hgpss.solver.readout.source_covariance import covariance_times
from tests import lab
from tests.conftest import need

LAMBDA2 = 1 / 9
METHODS = ("MNE", "dSPM", "sLORETA")


def currents(evoked, inverse, method="MNE", **options):
    return mn.apply_inverse(evoked, inverse, method=method, **options)


def kernel(inverse, info, nave=1):
    return currents(mne.EvokedArray(np.eye(info["nchan"]), info, nave=nave), inverse).data


def referenced(evoked):
    return evoked.copy().set_eeg_reference(projection=True)


def label_near(scene, source):
    places, left = scene.forward["source_rr"], scene.forward["src"][0]["vertno"]
    near = np.linalg.norm(places[: len(left)] - places[source], axis=1) < 0.015
    return mne.Label(left[near], hemi="lh", subject="fsaverage")


def dense_covariance(dictionary, filters):
    """Add up each candidate's second moment over the sources, frame by frame."""
    shapes, normals, total = dictionary.layout.patches.shapes, dictionary.layout.normals, 0
    if normals is not None:  # each patch has a row for each axis
        shapes = sparse.kron(shapes, np.eye(3)) @ sparse.block_diag(normals[:, :, None])
    for one in filters:
        post, chances = one.posterior, np.zeros(len(dictionary.candidates.prior))
        chances[post.chosen] = post.chances.sum(axis=0)
        n_rivals = len(dictionary.candidates.topographies) - dictionary.currents.shape[0]
        none = sparse.csr_array((n_rivals, dictionary.currents.shape[1]))
        currents = sparse.vstack([dictionary.currents, none], format="csr")
        maps = (currents[post.rows] @ shapes).astype(float)
        owners = np.searchsorted(dictionary.candidates.first, post.rows, side="right") - 1
        blocks = [
            mean @ mean.T / chances[owner] + np.diag(post.variance[owners == owner].sum(axis=1))
            for owner in np.unique(owners)
            for mean in [post.mean[owners == owner]]
        ]
        total += one.unit * (maps.T @ sparse.block_diag(blocks) @ maps).toarray()
    return total / len(filters)


@pytest.mark.parametrize("anatomy", ["own", "template"])
def test_the_kernel_is_the_dense_formula(planted, forward, anatomy, monkeypatch):
    seen, build = [], learned.inverse_operator
    monkeypatch.setattr(learned, "inverse_operator", lambda *a: seen.extend(a) or build(*a))
    evoked = planted.scene.evoked.copy().crop(0.1, 0.15)
    inverse = learn_inverse_operator(evoked, forward, planted.cov, anatomy=anatomy)
    model, filters = seen[:2]
    focal = dense_covariance(model.dictionary, filters)
    right = np.random.default_rng(0).normal(size=(len(focal), 1, 3)).astype(np.float32)
    product = covariance_times(model.dictionary, filters, right)
    lab.assert_same(product[:, 0], focal @ right[:, 0], 1e-4)

    # Γ is a multiple of that plus a diagonal. Read both off the kernel, and rebuild it from them.
    contrasts = np.linalg.svd(np.ones((1, len(evoked.data))))[2][1:]
    gain, noise = contrasts @ lab.normal_gain(forward), contrasts @ planted.cov.data @ contrasts.T
    noise /= evoked.nave
    actual = kernel(inverse, evoked.info, evoked.nave) @ contrasts.T
    cross = actual @ np.linalg.solve(np.eye(len(gain)) - gain @ actual, noise)  # Γ A'

    def along(rows):
        return np.sum(rows * gain.T, axis=1) / np.sum(gain**2, axis=0)

    part = focal @ gain.T
    across = part - along(part)[:, None] * gain.T
    size = np.vdot(across, cross) / np.vdot(across, across)
    diagonal = along(cross - size * part)
    assert size > 0 and diagonal.min() > 0
    gamma = size * focal + np.diag(diagonal)
    expected = gamma @ gain.T @ np.linalg.inv(gain @ gamma @ gain.T + noise)
    lab.assert_same(actual, expected, 1e-3)

    # sLORETA divides by the spread that Γ predicts, and so takes the learned focus out again.
    spread = np.sqrt(np.sum(expected * (gamma @ gain.T), axis=1))
    scores = expected @ contrasts @ evoked.data / spread[:, None]
    lab.assert_same(currents(evoked, inverse, "sLORETA"), scores, 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_averages_trials_raw_covariance_and_tfr(planted, method):
    scene, epochs, inverse = planted.scene, planted.epochs[:3], planted.inverse
    matrix = currents(mne.EvokedArray(np.eye(len(epochs.ch_names)), epochs.info), inverse, method)
    expected = matrix.data @ epochs.get_data()
    trials = mn.apply_inverse_epochs(epochs, inverse, LAMBDA2, method)
    lab.assert_same(np.array([each.data for each in trials]), expected, 1e-6)
    raw = mn.apply_inverse_raw(planted.raw, inverse, LAMBDA2, method, stop=3 * lab.N_TIMES)
    lab.assert_same(raw, np.hstack(expected), 1e-6)

    samples = planted.raw.get_data()
    cov = mne.Covariance(np.cov(samples), epochs.ch_names, [], [], samples.shape[1])
    power = mn.apply_inverse_cov(cov, epochs.info, inverse, method=method)
    lab.assert_same(power.data[:, 0], np.var(matrix.data @ samples, axis=1, ddof=1), 1e-6)
    if method != "sLORETA":  # whose map is flattened; it is tested against its formula above
        assert scene.miss(currents(scene.evoked, inverse, method)) < lab.NEAR
        assert scene.miss(power) < lab.NEAR

    tfr = epochs.compute_tfr("morlet", [20.0], n_cycles=2, output="complex")
    stcs = mn.apply_inverse_tfr_epochs(tfr, inverse, LAMBDA2, method)
    lab.assert_same(abs(stcs[0][1].data), abs(matrix.data @ tfr.data[1, :, 0]), 1e-6)


def test_dspm_gives_noise_unit_variance(planted):
    roots = mne.EvokedArray(np.linalg.cholesky(planted.cov.data), planted.epochs.info)
    scores = currents(roots, planted.inverse, "dSPM").data
    np.testing.assert_allclose(np.sum(scores**2, axis=1), 1, rtol=1e-3)


def test_mne_refuses_eloreta(planted):
    with pytest.raises(RuntimeError, match="eLORETA cannot be computed with weighted eigen leads"):
        currents(planted.scene.evoked, planted.inverse, "eLORETA")


def test_induced_power_and_spectrum(planted):
    scene, inverse = planted.scene, planted.inverse
    epochs = planted.epochs.copy().subtract_evoked()
    power, _ = mn.source_induced_power(epochs[:6], inverse, [20.0, 60], method="MNE", n_cycles=2)
    _, frequency, time = np.unravel_index(power.argmax(), power.shape)
    assert scene.miss(power) < lab.NEAR and frequency == 0 and abs(time - 40) <= 3
    psd = mn.compute_source_psd(planted.raw, inverse, method="MNE", fmin=14, fmax=60, n_fft=200)
    assert scene.miss(psd) < lab.NEAR
    assert psd.times[psd.data.max(axis=0).argmax()] == pytest.approx(20, abs=2)


def test_snr_is_that_of_mnes_own_operator(planted, forward):
    evoked = planted.scene.evoked
    usual = mn.make_inverse_operator(evoked.info, forward, planted.cov)
    snr, estimated = mn.estimate_snr(evoked, planted.inverse)
    lab.assert_same(snr, mn.estimate_snr(evoked, usual)[0], 1e-3)
    assert np.isfinite(estimated).all()


def test_the_resolution_matrix(planted, forward):
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    matrix = mn.make_inverse_resolution_matrix(fixed, planted.inverse, "MNE", LAMBDA2)
    expected = kernel(planted.inverse, planted.epochs.info) @ lab.normal_gain(forward)
    lab.assert_same(matrix, expected, 1e-4)
    assert planted.scene.miss(matrix[:, planted.scene.source]) < lab.NEAR


def test_label_courses_and_connectivity(planted, forward):
    scene, epochs = planted.scene, planted.epochs
    stcs = mn.apply_inverse_epochs(epochs, planted.inverse, LAMBDA2, "MNE")
    labels = [label_near(scene, scene.source)]
    courses = np.array(mne.extract_label_time_course(stcs, labels, planted.inverse["src"]))
    assert abs(np.corrcoef(courses.ravel(), planted.courses.ravel())[0, 1]) > 0.9

    need(find_spec("mne_connectivity"), "needs mne-connectivity")
    from mne_connectivity import spectral_connectivity_epochs

    signals = np.stack([courses[:, 0], planted.courses, planted.courses[::-1]], axis=1)
    options = {"sfreq": lab.SFREQ, "fmin": 17, "fmax": 23, "faverage": True, "mode": "fourier"}
    found = spectral_connectivity_epochs(signals, indices=([0, 0], [1, 2]), **options)
    same, other = found.get_data()[:, 0]
    assert same > 0.95 and other < 0.6


@pytest.mark.parametrize("loose", ["auto", 0.3])
def test_fif_round_trip_at_any_nave(planted, forward, loose, tmp_path):
    evoked = planted.scene.evoked.copy()
    inverse = learn_inverse_operator(evoked, forward, planted.cov, loose=loose)
    mn.write_inverse_operator(tmp_path / "a-inv.fif", inverse)
    again, first = mn.read_inverse_operator(tmp_path / "a-inv.fif"), currents(evoked, inverse)
    for evoked.nave in 1, 7, 400:
        lab.assert_same(currents(evoked, again), first, 1e-5)
        lab.assert_same(currents(evoked, again, "dSPM"), currents(evoked, inverse, "dSPM"), 1e-5)


@pytest.mark.parametrize("kind", ["evoked", "list", "epochs", "raw"])
def test_only_the_span_is_learned_from(info, forward, kind):
    """A second, stronger source is on outside it, and is seen worse for not having been learned."""
    cov, span = lab.noise_cov(info), {"tmin": 0.05, "tmax": 0.2}
    field, other = (lab.unit_field(forward, cov, x)[1] for x in (lab.TARGET, (0.04, -0.04, 0.06)))
    data = np.outer(field, 9 * lab.burst(centre=25, width=4)) + lab.draw(cov, 2, lab.N_TIMES)
    changed = data + np.outer(other, 20 * (np.arange(lab.N_TIMES) > 40))

    def learn(data, **options):
        epochs = mne.EpochsArray(data, info).set_eeg_reference(projection=True)
        if kind == "raw":  # sampled faster, since a covariance needs more samples than channels
            fast = mne.create_info(info.ch_names, 10 * lab.SFREQ, "eeg")
            raw = mne.io.RawArray(data[0].repeat(10, axis=1) + lab.draw(cov, 640, seed=1), fast)
            raw.set_montage(info.get_montage()).set_eeg_reference(projection=True)
            return kernel(learn_inverse_operator(raw, forward, cov, **options), epochs.info)
        forms = {"evoked": epochs.average(), "list": list(epochs.iter_evoked())}
        inverse = learn_inverse_operator(forms.get(kind, epochs), forward, cov, **options)
        return kernel(inverse, epochs.info)

    within, whole = learn(changed, **span), learn(changed)
    lab.assert_same(within, learn(data, **span), 1e-3)
    assert lab.simulate(info, forward).miss(within @ field) < lab.NEAR
    assert abs(whole @ other).max() > abs(within @ other).max()


def test_a_raw_counts_by_its_covariance_without_bad_spans(planted, forward):
    raw = mne.io.RawArray(planted.raw.get_data()[:, :600], planted.raw.info)
    cov = mne.Covariance(np.cov(raw.get_data(stop=400)), raw.ch_names, [], [], 399)
    expected = learn_inverse_operator(cov, forward, planted.cov, info=raw.info)
    assert planted.scene.miss(currents(planted.scene.evoked, expected)) < lab.NEAR
    raw[0, 400:] = 1e-3
    raw.set_annotations(mne.Annotations(2, 1, "BAD_pop"))
    actual = learn_inverse_operator(raw, forward, planted.cov)
    lab.assert_same(kernel(actual, raw.info), kernel(expected, raw.info))


def assert_localised(scene, inverse):
    """The peak is near the source, and the currents give the sensors' signal back."""
    evoked = referenced(scene.evoked).crop(0.09, 0.11)
    fixed = len(inverse["source_nn"]) == inverse["nsource"]
    stc = currents(evoked, inverse, pick_ori=None if fixed else "vector")
    assert scene.miss(stc) < lab.NEAR
    gain = lab.normal_gain(scene.forward) if fixed else scene.forward["sol"]["data"]
    predicted = lab.with_data(evoked, gain @ stc.data.reshape(gain.shape[1], -1)).apply_proj()
    levels = np.sqrt(scene.cov.data.diagonal())[:, None]
    lab.assert_same(predicted.data / levels, evoked.apply_proj().data / levels, 0.15)


@pytest.mark.parametrize("anatomy", ["own", "template"])
@pytest.mark.parametrize("loose", [0, 0.2, 1])
def test_orientations(scene, loose, anatomy):
    evoked, options = referenced(scene.evoked), {"loose": loose, "anatomy": anatomy}
    inverse = learn_inverse_operator(evoked, scene.forward, scene.cov, tmin=0.05, **options)
    assert_localised(scene, inverse)


def test_a_fixed_forward(scene):
    fixed = mne.convert_forward_solution(scene.forward, force_fixed=True)
    assert_localised(scene, learn_inverse_operator(referenced(scene.evoked), fixed, scene.cov))


@pytest.mark.parametrize("kind", ["volume", "mixed"])
def test_volumes(info, cortex, sphere_forward, kind):
    src = mne.setup_volume_source_space(pos=15.0, sphere=(0, -0.02, 0.01, 0.07))
    if kind == "mixed":
        src = mne.setup_volume_source_space(pos=15.0, sphere=(0, -0.02, 0, 0.03))
        src[0]["subject_his_id"] = "fsaverage"
        src = cortex + src
    scene = lab.simulate(info, sphere_forward(info, src))
    inverse = learn_inverse_operator(referenced(scene.evoked), scene.forward, scene.cov)
    assert inverse["src"].kind == scene.forward["src"].kind
    assert_localised(scene, inverse)


def test_meg_with_eeg(meeg_scene):
    evoked = referenced(meeg_scene.evoked).crop(0.075, 0.125)
    inverse = learn_inverse_operator(evoked, meeg_scene.forward, meeg_scene.cov)
    assert_localised(meeg_scene, inverse)


def test_bad_channels_and_another_order(planted, forward):
    evoked = planted.scene.evoked.copy()
    evoked.info["bads"] = ["Fz"]
    expected = currents(evoked, learn_inverse_operator(evoked, forward, planted.cov))
    evoked.data[evoked.ch_names.index("Fz")] = 1e-3
    evoked.reorder_channels(evoked.ch_names[::-1])
    lab.assert_same(
        currents(evoked, learn_inverse_operator(evoked, forward, planted.cov)), expected
    )


def test_refusals(planted, forward):
    evoked, raw, cov = planted.scene.evoked, planted.raw, planted.cov
    spoilt = raw.copy().set_annotations(mne.Annotations(0, 2, "BAD"))
    for inst, noise, options, error, words in [
        (evoked, cov, {"method": "ep"}, ValueError, "cannot be learned"),
        (evoked, cov, {"info": evoked.info}, TypeError, "with nothing else"),
        (cov, cov, {}, TypeError, "info must be given"),
        (cov, cov, {"info": evoked.info, "tmin": 0}, ValueError, "no times"),
        (cov, None, {"info": evoked.info}, TypeError, "noise_cov is needed"),
        (raw, None, {}, TypeError, "noise_cov is needed"),
        (evoked, cov, {"tmin": 0.2, "tmax": 0.1}, ValueError, "in order"),
        (evoked, cov, {"tmax": 100}, ValueError, "from -0.1 to 0.215 s"),
        (evoked, cov, {"tmin": np.nan}, ValueError, "tmin"),
        (spoilt, cov, {"tmax": 1}, ValueError, "annotated as bad"),
        (raw, cov, {"tmax": 0.1}, ValueError, "21 good samples.*46 channels"),
        (evoked.data, cov, {}, TypeError, "Evoked"),
    ]:
        with pytest.raises(error, match=words):
            learn_inverse_operator(inst, forward, noise, **options)
