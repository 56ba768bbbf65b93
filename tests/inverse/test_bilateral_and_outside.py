"""Mirrored pairs, the medial wall, steadiness, and what is not cortex."""

import mne
import numpy as np
import pytest

from mne_hgpss import Prior, apply_hgpss_cov, apply_hgpss_inverse, find_sources, make_hgpss_operator
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.template.head import head_to_mri, read_head
from tests import lab
from tests.conftest import known_loss


def fit(scene, forward, signal, **options):
    """Localise a signal whose peak is ``lab.SNR`` times the noise at a typical channel."""
    signal = signal * lab.SNR * lab.NOISE["eeg"] / signal.std(axis=0).max()
    data = (signal + lab.draw(scene.cov, lab.N_TIMES)) / np.sqrt(lab.NAVE)
    options |= {"return_residual": True, "return_posterior": True}
    stc, residual, posterior = apply_hgpss_inverse(
        lab.with_data(scene.evoked, data), forward, scene.cov, **options
    )
    return find_sources(stc, forward, posterior), residual, posterior


def dipole(forward, place, moment):
    source = np.linalg.norm(forward["source_rr"] - place, axis=1).argmin()
    return forward["sol"]["data"][:, 3 * source : 3 * source + 3] @ moment


def outside_cortex(forward, places, moment):
    """Give dipoles' potentials: one in the template's skull, or two eyes in a plain sphere."""
    info = mne.create_info(forward.ch_names, 1.0, "eeg")
    sites = {each["ch_name"]: each["loc"][:3] for each in forward["info"]["chs"]}
    info.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
    sphere = mne.make_sphere_model((0, 0.02, 0.03), 0.105, None, (0.97, 1), (0.33, 0.3))
    conductor = (None, sphere) if places[1:] else (head_to_mri(), read_head()[1])
    if conductor[0]:
        places = mne.transforms.apply_trans(conductor[0], places)
    src = mne.setup_volume_source_space(
        pos={"rr": np.array(places), "nn": np.eye(3)[: len(places)]}
    )
    return mne.make_forward_solution(info, conductor[0], src, conductor[1])["sol"][
        "data"
    ] @ np.tile(moment, len(places))


def test_a_bilateral_response_has_two_rows_and_a_one_sided_one_has_one(scene, full_forward):
    left, right = (dipole(full_forward, (x, 0.01, 0.055), (0, 0.4, 1)) for x in (-0.05, 0.05))
    both = fit(scene, full_forward, np.outer(left + right, lab.burst()))[0]
    assert sorted(row.structure for row in both) == ["lh", "rh"]
    assert all(abs(row.position[0]) > 0.035 and row.confidence > 0.9 for row in both)
    assert [row.structure for row in fit(scene, full_forward, np.outer(left, lab.burst()))[0]] == [
        "lh"
    ]


def test_symmetry_is_the_pairs_share_of_the_prior(scene):
    def pairs_share(symmetry):
        operator = make_hgpss_operator(
            scene.evoked.info, scene.forward, scene.cov, prior=Prior(symmetry=symmetry)
        )
        dictionary = lab.model_of(operator).dictionary
        is_pair = dictionary.layout.members[:, 1] >= 0
        prior = dictionary.candidates.prior[: len(is_pair)]
        return prior[is_pair].sum() / prior.sum()

    assert pairs_share(0) == 0
    assert pairs_share(0.8) == pytest.approx(2 * pairs_share(0.4), rel=1e-3)
    assert 0.6 < pairs_share(0.8) < 0.8  # sources on the midline have no partner


def test_the_medial_wall_has_no_current(scene, full_forward):
    wall = Anatomy(full_forward).wall
    field = lab.normal_gain(full_forward)[:, wall][:, 0]
    evoked = lab.with_data(scene.evoked, scene.evoked.data + 1e-7 * np.outer(field, lab.burst()))
    stc, posterior = apply_hgpss_inverse(evoked, full_forward, scene.cov, return_posterior=True)
    assert not stc.data[wall].any() and not posterior.probability.data[wall].any()
    assert stc.data[~wall].any(axis=1).all()


def test_a_crop_of_an_average_or_of_a_raw_changes_nothing(scene, operator):
    whole = operator.apply(scene.evoked).data
    lab.assert_same(
        operator.apply(scene.evoked.copy().crop(-0.085)).data[:, 17:], whole[:, 20:], 0.02
    )
    raw = lab.as_form("raw", scene.evoked)
    lab.assert_same(
        operator.apply(raw.copy().crop(0.015)).data[:, 17:], operator.apply(raw).data[:, 20:], 0.02
    )


EYES = [(-0.033, 0.08, 0.0), (0.033, 0.08, 0.0)]


@pytest.mark.parametrize("anatomy", ["template", "own"])
@pytest.mark.parametrize(
    ("kind", "places", "moment"),
    [
        ("eyes", EYES, (0, 0.5, 1)),
        ("eyes", EYES, (1, 0, 0)),
        ("deep", [(0.003, -0.002, 0.02)], (0, 0.3, 1)),
        ("deep", [(0.02, -0.025, 0.015)], (1, 0.3, 0)),
        ("electrode", None, None),
    ],
    ids=["blink", "saccade", "brainstem", "cerebellum", "electrode"],
)
def test_what_is_not_cortex_is_named_and_stays_in_the_residual(
    scene, full_forward, anatomy, kind, places, moment, request
):
    if request.node.callspec.id == "brainstem-template":
        request.applymarker(known_loss("two deep temporal patches explain it about as well"))
    names = full_forward.ch_names
    field = (
        outside_cortex(full_forward, places, moment)
        if places
        else np.eye(len(names))[names.index("C4")]
    )
    brain = lab.unit_field(full_forward, scene.cov)[1]
    signal = np.outer(field / field.std(), lab.burst(centre=50, width=4))
    signal += 0.5 * np.outer(brain / brain.std(), lab.burst(centre=22, width=4))
    rows, residual, posterior = fit(scene, full_forward, signal, anatomy=anatomy)
    assert len(posterior.outside) == 1
    (found,) = posterior.outside
    assert (found.kind, found.name) == (kind, None if places else "C4")
    assert found.confidence > 0.95 and found.peak_time == pytest.approx(0.15, abs=0.011)
    assert [round(row.peak_time, 1) for row in rows if row.confidence > 0.5] == [0]
    assert residual.data[:, 50].std() > 0.85 * lab.SNR * lab.NOISE["eeg"] / np.sqrt(lab.NAVE)


def test_one_channels_power_is_no_cortical_rhythm(scene):
    rest, active = (lab.draw(scene.cov, 6000, seed=seed) for seed in (0, 1))
    active[scene.cov.ch_names.index("P3")] += 3 * lab.NOISE["eeg"] * np.sin(np.arange(6000))
    active, rest = (
        mne.Covariance(np.cov(x), scene.cov.ch_names, [], [], 5999) for x in (active, rest)
    )
    stc, posterior = apply_hgpss_cov(
        active, scene.evoked.info, scene.forward, rest, return_posterior=True
    )
    assert [(each.kind, each.name) for each in posterior.outside] == [("electrode", "P3")]
    assert all(row.confidence < 0.5 for row in find_sources(stc, scene.forward, posterior))
