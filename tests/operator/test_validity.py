"""One filter for all times and conditions invents no effect."""

import mne
import numpy as np
import pytest
from mne.minimum_norm import apply_inverse, apply_inverse_epochs, apply_inverse_raw
from scipy import stats

from mne_hgpss import learn_inverse_operator, make_template_forward
from tests import lab
from tests.stored import problem

LAMBDA2 = 1 / 9


def test_random_labels_keep_a_tests_level_and_decode_at_chance(tmp_path):
    info, forward = problem.head(tmp_path)
    evoked, cov = problem.response(info, forward)
    info = evoked.set_eeg_reference(projection=True).info
    rng, repeats, rejected, areas = np.random.default_rng(0), 30, [], []
    for _ in range(repeats):
        data = evoked.data[:, 10:18] / 12 + 1e-6 * rng.normal(size=(40, 20, 8))
        conditions = [mne.EvokedArray(half.mean(0), info, nave=20) for half in np.split(data, 2)]
        inverse = learn_inverse_operator(conditions, forward, cov)
        matrix = apply_inverse(mne.EvokedArray(np.eye(20), info), inverse, method="MNE").data
        a, b = np.split(data.mean(axis=2) @ matrix.T, 2)
        rejected.append(np.mean(stats.ttest_ind(a, b).pvalue < 0.05))
        weights = a[:10].mean(axis=0) - b[:10].mean(axis=0)
        areas.append(np.mean((a[10:] @ weights)[:, None] > b[10:] @ weights))
    print(f"Rejected {np.mean(rejected):.3f}, AUC {np.mean(areas):.3f}")
    for values, chance in (rejected, 0.05), (areas, 0.5):
        assert abs(np.mean(values) - chance) < 3 * stats.sem(values)


@pytest.fixture(scope="module", params=["simulated", "real"])
def ongoing(request, info, forward, subjects_dir):
    """A minute without events, its operator, and the regions' time courses of any estimates."""
    if request.param == "real":
        path = request.getfixturevalue("data_dir") / "rest/S003R02.edf"
        raw = mne.io.read_raw_edf(path, preload=True)
        mne.datasets.eegbci.standardize(raw)
        raw.pick(info.ch_names[:27] + ["P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"])
        raw.crop(0, 60).filter(1, 30).resample(80)
        grid = mne.SourceEstimate(
            np.zeros((forward["nsource"], 1)), [s["vertno"] for s in forward["src"]], 0, 1
        )
        forward = mne.forward.restrict_forward_to_stc(make_template_forward(raw.info), grid)
        cov = mne.make_ad_hoc_cov(raw.info, {"eeg": raw.get_data().std() / 5})
    else:
        cov, times = lab.noise_cov(info), 4800
        rhythm = mne.filter.filter_data(np.random.default_rng(1).normal(size=times), 80, 8, 13)
        data = 5 * np.outer(lab.unit_field(forward, cov)[1], rhythm) + lab.draw(cov, times)
        raw = mne.io.RawArray(data, mne.create_info(info.ch_names, 80, "eeg"))
        raw.set_montage(info.get_montage())
    raw.set_eeg_reference(projection=True)
    labels = mne.read_labels_from_annot("fsaverage", subjects_dir=subjects_dir)
    labels = [each for each in labels if not each.name.startswith("unknown")]

    def regions(stcs):
        options = {"mode": "mean_flip", "allow_empty": "ignore"}
        courses = np.array(mne.extract_label_time_course(stcs, labels, forward["src"], **options))
        return courses[:, courses.any(axis=(0, 2))]

    return raw, lambda inst: learn_inverse_operator(inst, forward, cov), regions


def test_sham_events_induce_no_power(ongoing):
    raw, learn, regions = ongoing
    events = mne.make_fixed_length_events(raw, start=1, stop=58, duration=1.2)
    epochs = mne.Epochs(raw, events, tmin=-0.6, tmax=0.6, baseline=None, preload=True)
    stcs = apply_inverse_epochs(epochs, learn(epochs), LAMBDA2, "MNE")
    options = {"n_cycles": 2, "output": "avg_power"}
    power = mne.time_frequency.tfr_array_morlet(regions(stcs), 80, [10, 20], **options)
    before, after = (power[..., abs(epochs.times - t) < 0.2].mean(axis=2) for t in (-0.25, 0.25))
    change = np.median(abs(10 * np.log10(after / before)))
    print(f"Median change {change:.2f} dB")
    assert change < 1


def test_regions_do_not_depend_on_where_the_file_starts(ongoing):
    raw, learn, regions = ongoing
    first, second = (
        regions([apply_inverse_raw(raw, learn(each), LAMBDA2, "MNE", stop=1000)])[0]
        for each in (raw, mne.io.RawArray(raw.get_data(start=3), raw.info))
    )
    lowest = min(np.corrcoef(a, b)[0, 1] for a, b in zip(first, second, strict=True))
    print(f"Lowest correlation {lowest:.5f}")
    assert lowest > 0.99
