"""Source spaces, orientations, and what MNE does with the estimates afterwards."""

from dataclasses import replace

import mne
import nibabel
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_inverse
from mne_hgpss.sources.space import Sources
from tests import lab

CLASSES = {
    "surface": mne.SourceEstimate,
    "one hemisphere": mne.SourceEstimate,
    "volume": mne.VolSourceEstimate,
    "volumes": mne.VolSourceEstimate,
    "discrete": mne.VolSourceEstimate,
    "mixed": mne.MixedSourceEstimate,
}
VECTORS = {
    mne.SourceEstimate: mne.VectorSourceEstimate,
    mne.VolSourceEstimate: mne.VolVectorSourceEstimate,
    mne.MixedSourceEstimate: mne.MixedVectorSourceEstimate,
}
REGIONS = {"left": 1, "right": 2}


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    """An MRI of 8 mm voxels, which numbers the two halves of the head."""
    halves = np.where(np.arange(32) >= 16, 1, 2)[:, None, None] * np.ones((32,) * 3, np.int32)
    affine = np.array([[-8.0, 0, 0, 128], [0, 0, 8, -128], [0, -8, 0, 128], [0, 0, 0, 1]])
    path = tmp_path_factory.mktemp("mri") / "aseg.mgz"
    nibabel.save(nibabel.MGHImage(halves.astype(np.int32), affine), path)
    return path


@pytest.fixture(scope="module")
def label(forward):
    """The left cortex within 5 cm of the simulated source."""
    space = forward["src"][0]
    inside = np.linalg.norm(space["rr"] - lab.TARGET, axis=1) < 0.05
    return mne.Label(np.flatnonzero(inside), hemi="lh", subject="fsaverage")


@pytest.fixture(scope="module")
def scenes(info, cortex, sphere_forward, full_forward, atlas, label, subjects_dir):
    def volume(**options):
        return mne.setup_volume_source_space(
            "fsaverage", 14.0, atlas, (0, -0.02, 0.01, 0.075), subjects_dir=subjects_dir, **options
        )

    points = {key: np.vstack([s[key][s["vertno"]] for s in cortex]) for key in ("rr", "nn")}
    spaces = {
        "surface": cortex,
        "volume": volume(),
        "volumes": volume(volume_label=REGIONS),
        "discrete": mne.setup_volume_source_space("fsaverage", pos=points),
        "mixed": cortex + volume(volume_label={"right": 2}),
    }
    forwards = {kind: sphere_forward(info, src) for kind, src in spaces.items()}
    forwards["one hemisphere"] = mne.forward.restrict_forward_to_label(full_forward, label)
    return {kind: lab.simulate(info, forward) for kind, forward in forwards.items()}


@pytest.mark.parametrize("pick_ori", [None, "vector"])
@pytest.mark.parametrize("kind", CLASSES)
def test_class_and_vertices(scenes, kind, pick_ori):
    scene = scenes[kind]
    estimate, posterior = scene.solve(pick_ori=pick_ori, return_posterior=True)
    expected = VECTORS[CLASSES[kind]] if pick_ori else CLASSES[kind]
    assert type(estimate) is type(posterior.std) is expected
    assert type(posterior.probability) is CLASSES[kind]
    for result in (estimate, posterior.probability, posterior.std):
        for vertices, space in zip(result.vertices, scene.forward["src"], strict=True):
            np.testing.assert_array_equal(vertices, space["vertno"])
        np.testing.assert_allclose(result.times, scene.evoked.times, atol=1e-9)
        assert result.subject == "fsaverage"
    assert scene.miss(estimate) < lab.NEAR


def test_the_sphere_drops_vertices(scenes, cortex):
    assert scenes["surface"].forward["nsource"] < sum(space["nuse"] for space in cortex)


@pytest.mark.parametrize("kind", CLASSES)
def test_forward_read_from_disk(scenes, kind, tmp_path):
    scene = scenes[kind]
    mne.write_forward_solution(tmp_path / "head-fwd.fif", scene.forward)
    forward = mne.read_forward_solution(tmp_path / "head-fwd.fif")
    lab.assert_same(apply_hgpss_inverse(scene.evoked, forward, scene.cov), scene.solve())


@pytest.mark.parametrize("kind", ["volume", "mixed"])
@pytest.mark.parametrize("form", lab.FORMS[1:])
def test_every_form_of_data_in_a_volume(scenes, kind, form):
    scene = scenes[kind]
    assert scene.miss(lab.solve(form, scene.evoked, scene.forward, scene.cov)) < lab.NEAR


@pytest.mark.parametrize("n_sources", [1, 2, 5])
def test_a_handful_of_dipoles(info, sphere_forward, n_sources):
    places = np.linspace((-0.04, -0.02, 0.04), (0.04, -0.02, 0.04), n_sources)
    src = mne.setup_volume_source_space(pos={"rr": places, "nn": np.ones((n_sources, 3))})
    scene = lab.simulate(info, sphere_forward(info, src))
    assert scene.miss(scene.solve()) == 0


@pytest.mark.parametrize("kind", ["surface", "one hemisphere", "discrete"])
@pytest.mark.parametrize("surf_ori", [False, True])
def test_normals_and_gain_are_mnes(scenes, kind, surf_ori):
    forward = mne.convert_forward_solution(scenes[kind].forward, surf_ori=surf_ori)
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    sources = Sources.from_forward(forward, 0.0, None)
    np.testing.assert_allclose(sources.normals, fixed["source_nn"], atol=1e-5)
    lab.assert_same(sources.gain(forward, np.arange(46))[..., 0], fixed["sol"]["data"], 1e-5)


@pytest.mark.parametrize("form", lab.FORMS)
@pytest.mark.parametrize("conversion", ["surf_ori", "force_fixed"])
def test_equivalent_forwards(scene, clean, conversion, form):
    forward = mne.convert_forward_solution(scene.forward, **{conversion: True})
    lab.assert_same(lab.solve(form, scene.evoked, forward, scene.cov), clean(form))


@pytest.mark.parametrize("loose", ["auto", 0, 0.2, 1])
def test_orientations_agree_with_each_other(scenes, loose):
    scene = scenes["surface"]
    rotated = mne.convert_forward_solution(scene.forward, surf_ori=True)
    vector = scene.solve(loose=loose, pick_ori="vector")
    assert scene.miss(vector) < lab.NEAR
    options = {"loose": loose, "pick_ori": "vector"}
    lab.assert_same(apply_hgpss_inverse(scene.evoked, rotated, scene.cov, **options), vector)
    normal = vector.project("normal", scene.forward["src"])[0]
    lab.assert_same(scene.solve(loose=loose, pick_ori="normal"), normal)
    expected = normal if loose in ("auto", 0) else vector.magnitude()
    lab.assert_same(scene.solve(loose=loose), expected)


@pytest.mark.parametrize("loose", [0.2, {"surface": 0.2, "volume": 1.0}], ids=str)
def test_loose_in_a_mixed_source_space(scenes, loose):
    estimate = scenes["mixed"].solve(loose=loose)
    assert scenes["mixed"].miss(estimate) < lab.NEAR
    assert estimate.data.min() >= 0


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
def test_vectors_predict_the_data_in_head_coordinates(scenes, kind):
    scene = scenes[kind]
    estimate, residual = scene.solve(loose={"surface": 1}, pick_ori="vector", return_residual=True)
    prediction = lab.predicted(scene.forward, estimate, scene.evoked.info)
    lab.assert_same(prediction.data + residual.data, scene.evoked.data, 1e-4)
    assert np.linalg.norm(residual.data) < 0.5 * np.linalg.norm(scene.evoked.data)


def test_options_that_a_volume_cannot_serve(scenes):
    with pytest.raises(ValueError, match="pick_ori='normal'.*volume"):
        scenes["volume"].solve(pick_ori="normal")
    with pytest.raises(ValueError, match="loose=0.2.*volume"):
        scenes["volume"].solve(loose=0.2)
    with pytest.raises(ValueError, match="cortical label.*volume"):
        scenes["volume"].solve(labels=[mne.Label([0], hemi="lh")])


def with_probability(scene, **options):
    estimate, posterior = scene.solve(return_posterior=True, **options)
    return estimate, posterior.probability


def test_use_of_a_surface_estimate(scene, label, subjects_dir, tmp_path):
    src = scene.forward["src"]
    targets = [np.arange(162)] * 2
    morph = mne.compute_source_morph(
        src, spacing=targets, smooth="nearest", subjects_dir=subjects_dir, warn=False
    )
    for number, result in enumerate(with_probability(scene)):
        assert morph.apply(result).data.shape == (324, lab.N_TIMES)
        assert abs(result.in_label(label).data).max() == abs(result.data).max()
        course = result.extract_label_time_course(label, src, "max")[0]
        assert course[32:48].max() > 5 * course[:4].max()
        result.save(tmp_path / str(number))
        lab.assert_same(mne.read_source_estimate(tmp_path / str(number)), result)


@pytest.mark.parametrize("kind", ["volume", "volumes"])
def test_use_of_a_volume_estimate(scenes, atlas, kind, tmp_path):
    src = scenes[kind].forward["src"]
    for number, result in enumerate(with_probability(scenes[kind])):
        np.testing.assert_allclose(result.as_volume(src).get_fdata().max(), result.data.max())
        result.save_as_volume(tmp_path / f"{number}.nii.gz", src)
        if len(src) == 1:  # MNE reads an atlas for a single volume only
            left, right = result.extract_label_time_course((atlas, REGIONS), src).max(axis=1)
            assert left > right
            assert result.in_label(1, atlas, src).data.max() == result.data.max()
            result.save(tmp_path / str(number))
            lab.assert_same(mne.read_source_estimate(tmp_path / f"{number}-vl.stc"), result)


def test_use_of_a_mixed_estimate(scenes, label):
    for result in with_probability(scenes["mixed"]):
        courses = result.extract_label_time_course(label, scenes["mixed"].forward["src"], "mean")
        assert courses.shape == (2, lab.N_TIMES)
        assert result.surface().data.max() > result.volume().data.max()


def test_labels_of_a_mixed_estimate_are_mnes(scenes, label):
    scene, label = replace(scenes["mixed"], forward=scenes["mixed"].forward.copy()), label.copy()
    for space in scene.forward["src"]:
        space["subject_his_id"] = label.subject = "own"
    expected = scene.solve().extract_label_time_course(label, scene.forward["src"])
    lab.assert_same(scene.solve(labels=[label]), expected[:1], 1e-4)


def test_regions_of_a_volume(scenes):
    scene = scenes["volume"]
    rows = np.arange(scene.source - 3, scene.source + 4)
    lab.assert_same(scene.solve(labels=[rows])[0], scene.solve().data[rows].mean(axis=0), 1e-4)
