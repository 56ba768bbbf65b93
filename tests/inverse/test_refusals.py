"""What is refused, before the model is built, with the cause and the cure."""

import mne
import numpy as np
import pytest

from mne_hgpss import Prior, apply_hgpss_inverse, make_hgpss_operator
from mne_hgpss.inverse import preparation as setup
from mne_hgpss.results import estimates as output
from mne_hgpss.sources import space as sources
from tests import lab

forms = pytest.mark.parametrize("form", lab.FORMS[:3])


@pytest.fixture(autouse=True)
def no_heavy_work(monkeypatch):
    monkeypatch.setattr(setup, "make_model", lambda *_: pytest.fail("The model was built."))


@pytest.mark.parametrize("form", lab.FORMS)
def test_no_channel_in_common(scene, form):
    evoked = scene.evoked.copy().rename_channels(lambda name: f"EEG {name}")
    with pytest.raises(ValueError, match="'EEG Fp1'.*forward has 'Fp1'.*rename_channels"):
        lab.solve(form, evoked, scene.forward, scene.cov)


def test_no_channel_in_common_with_an_operator(scene, operator):
    with pytest.raises(ValueError, match="'EEG Fp1'.*operator.*'Fp1'"):
        operator.apply(scene.evoked.copy().rename_channels(lambda name: f"EEG {name}"))


def test_too_few_channels(scene):
    with pytest.raises(ValueError, match="'C3', 'C4'.*more channels"):
        apply_hgpss_inverse(scene.evoked.copy().pick(["C3", "C4"]), scene.forward, scene.cov)


@forms
@pytest.mark.parametrize("has_cov", [True, False])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_value_that_is_not_finite(scene, form, value, word, has_cov):
    evoked = scene.evoked.copy()
    evoked.data[evoked.ch_names.index("Cz"), 50] = value
    time = "0.250" if form == "raw" else "0.150"
    with pytest.raises(ValueError, match=f"'Cz' holds {word} at {time} s.*bads"):
        lab.solve(form, evoked, scene.forward, scene.cov if has_cov else None)


@forms
def test_complex_data(scene, form):
    inst = lab.as_form(form, scene.evoked.copy()).apply_hilbert()
    with pytest.raises(ValueError, match="Complex data"):
        apply_hgpss_inverse(inst, scene.forward, scene.cov)


def test_current_source_density(scene, operator):
    density = mne.preprocessing.compute_current_source_density(scene.evoked, (0, 0, 0.04, 0.1))
    with pytest.raises(ValueError, match="Current source density"):
        apply_hgpss_inverse(density, scene.forward, scene.cov)
    with pytest.raises(ValueError, match="Current source density"):
        operator.apply(density)


def test_arguments_swapped_or_of_the_wrong_type(scene):
    evoked, forward, cov = scene.evoked, scene.forward, scene.cov
    calls = [
        ("inst must be an mne.Evoked.*got Forward", apply_hgpss_inverse, forward, evoked, cov),
        ("inst must be.*got ndarray", apply_hgpss_inverse, evoked.data, forward, cov),
        ("inst must be.*got str", apply_hgpss_inverse, [evoked, "a"], forward, cov),
        ("forward must be.*got Covariance", apply_hgpss_inverse, evoked, cov, forward),
        ("forward must be.*read_forward_solution", apply_hgpss_inverse, evoked, "a-fwd.fif", cov),
        ("noise_cov must be.*got ndarray", apply_hgpss_inverse, evoked, forward, cov.data),
        ("info must be.*evoked.info", make_hgpss_operator, evoked, forward, cov),
        ("noise_cov must be.*compute_covariance", make_hgpss_operator, evoked.info, forward, None),
    ]
    for message, function, *arguments in calls:
        with pytest.raises(TypeError, match=message):
            function(*arguments)


@pytest.mark.parametrize(
    ("name", "value", "accepted"),
    [
        ("mode", "live", "'offline', 'online'"),
        ("loose", 1.5, "0 to 1"),
        ("loose", "free", "'auto'"),
        ("loose", {"cortex": 0.2}, "'surface'"),
        ("loose", {"volume": 7}, "0 to 1"),
        ("depth", -1, "0 to 1"),
        ("depth", np.nan, "0 to 1"),
        ("rank", 40, "a dict"),
        ("rank", {"eeg": 0}, "at least 1"),
        ("rank", {"eeg": 47}, "at most 46"),
        ("pick_ori", "max-power", "'vector'"),
        ("prior", {"rate": 0.1}, "Prior"),
        ("options", 3, "EPOptions"),
        ("return_residual", "yes", "True or False"),
        ("joint", True, "Epochs or a list"),
        ("n_jobs", 0, "-1"),
        ("n_jobs", 1.5, "-1"),
        ("labels", [], "at least one"),
        ("labels", ["precentral-lh"], "mne.Label"),
        ("labels", [np.array([10**6])], "indices from 0"),
    ],
    ids=str,
)
def test_option_out_of_range(scene, name, value, accepted):
    with pytest.raises((TypeError, ValueError), match=f"{name}.*{accepted}"):
        scene.solve(**{name: value})


def test_prior_in_other_units(scene):
    with pytest.raises(ValueError, match="patch_radii is in metres"):
        scene.solve(prior=Prior(patch_radii=[8, 13]))
    with pytest.raises(ValueError, match="frame_length is in seconds"):
        scene.solve(prior=Prior(frame_length=40))


@pytest.mark.parametrize(("name", "value"), [("pick_ori", "vector"), ("loose", 0.2)])
def test_option_that_a_fixed_forward_cannot_serve(scene, name, value):
    fixed = mne.convert_forward_solution(scene.forward, force_fixed=True)
    with pytest.raises(ValueError, match=f"{name}={value!r}.*forward is fixed"):
        apply_hgpss_inverse(scene.evoked, fixed, scene.cov, **{name: value})


def test_labels_that_do_not_fit(scene):
    with pytest.raises(ValueError, match="'far' holds none"):
        scene.solve(labels=[mne.Label([10_000], hemi="lh", name="far")])
    with pytest.raises(ValueError, match="'bert'.*'fsaverage'.*morph"):
        scene.solve(labels=[mne.Label([0], hemi="lh", subject="bert")])


@pytest.mark.parametrize("factor", [np.nan, -1, 0])
def test_broken_covariance(scene, factor):
    cov = scene.cov.copy()
    cov["data"] = factor * cov.data
    with pytest.raises(ValueError, match="noise_cov (must be|is zero)"):
        apply_hgpss_inverse(scene.evoked, scene.forward, cov)


def test_broken_forward(scene):
    forward = scene.forward.copy()
    forward["sol"]["data"][2, 5] = np.nan
    with pytest.raises(ValueError, match="not finite at 'AF3'"):
        apply_hgpss_inverse(scene.evoked, forward, scene.cov)


def test_nothing_to_localise(scene, operator):
    with pytest.raises(ValueError, match="no trials"):
        operator.apply([])
    raw = lab.as_form("raw", scene.evoked).set_annotations(mne.Annotations(0, 0.32, "BAD"))
    with pytest.raises(ValueError, match="annotated as bad"):
        operator.apply(raw)


def test_averages_that_do_not_fit(scene, operator):
    with pytest.raises(ValueError, match="same times"):
        operator.apply([scene.evoked, scene.evoked.copy().crop(0)])
    empty = scene.evoked.copy()
    empty.nave = 0
    with pytest.raises(ValueError, match="nave=0"):
        operator.apply(empty)
    with pytest.raises(ValueError, match="standard error.*Pass the average"):
        operator.apply(lab.as_form("epochs", scene.evoked).standard_error())


@forms
def test_result_too_large_for_memory(scene, monkeypatch, form):
    monkeypatch.setattr(output, "MEMORY_SHARE", 1e-9)
    with pytest.raises(MemoryError, match="GB.*return_generator.*labels.*stream"):
        lab.solve(form, scene.evoked, scene.forward, scene.cov)


def test_too_many_sources(scene, monkeypatch):
    monkeypatch.setattr(sources, "MAX_SOURCES", 1000)
    with pytest.raises(ValueError, match="must have 1 to 1,000"):
        scene.solve()
