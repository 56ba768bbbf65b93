"""Pauses, joins and removed stretches, however a format marks them."""

import mne
import numpy as np
import pytest

from mne_hgpss.files.reading import Options, RecordingError, load_recording
from mne_hgpss.files.stretches import stretches
from tests.files import exports
from tests.files.exports import SFREQ, as_raw, chosen, noise

LENGTH, CUT = 2400, 1200  # Samples.
EVENTS = [200, 500, 800, 1100, 1190, 1300, 1600, 1900, 2200]  # The window of one holds the cut.
DATA = noise(LENGTH)


def joined(folder, data):
    halves = [as_raw(half) for half in np.split(data, [CUT], axis=1)]
    raw = mne.concatenate_raws(halves)
    raw.annotations.append(np.divide(EVENTS, SFREQ), 0, "7")
    raw.save(folder / "raw.fif")
    return folder / "raw.fif"


def brainvision(kind, text=""):
    markers = [(kind, text, CUT), *(("Comment", "7", sample) for sample in EVENTS)]
    return lambda folder, data: exports.brainvision(folder, data, markers)


def eeglab(name):
    events = [(name, CUT - 0.5, 700), *(("7", sample, 0) for sample in EVENTS)]
    return lambda folder, data: exports.eeglab(folder, data, events)


def discontinuous_edf(folder, data):
    def clock(sample):
        return sample / SFREQ + 60.5 * (sample >= CUT)

    notes = [f"+{clock(start)}\x14\x14\0" for start in range(0, LENGTH, SFREQ)]
    for sample in EVENTS:
        notes[sample // SFREQ] += f"+{clock(sample)}\x147\x14\0"
    return exports.edf(folder / "a.edf", data, notes=notes)


def biosemi(folder, data):
    status = np.zeros(LENGTH, int)
    status[EVENTS] = 7
    status[:SFREQ] |= 0x10000
    status[CUT : CUT + SFREQ] |= 0x10000
    return exports.edf(folder / "a.bdf", data, status=status)


def neuroscan(folder, data):
    # MNE takes an event's position to be that of the sample after it.
    events = [(0, 0xE0, CUT), *((7, 0, sample + 1) for sample in EVENTS)]
    return exports.neuroscan(folder, data, events, 2, counted=True)


def persyst(folder, data):
    clock = {0: 86395.0, 1000: 5.002, CUT: 60.0}  # Midnight is no pause.
    return exports.persyst(folder, data, [("7", sample) for sample in EVENTS], clock)


WRITERS = {
    "FIF": joined,
    "BrainVision": brainvision("New Segment"),
    "BrainVision's DC correction": brainvision("DC Correction"),
    "BrainVision from MNE": brainvision("Comment", "EDGE boundary"),
    "EEGLAB": eeglab("boundary"),
    "ERPLAB": eeglab("-99"),
    "EDF+D": discontinuous_edf,
    "BioSemi": biosemi,
    "Neuroscan": neuroscan,
    "Persyst": persyst,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_s_cut_is_found_and_the_events_keep_their_samples(kind, tmp_path):
    raw, samples = chosen(WRITERS[kind](tmp_path, DATA), "7")
    assert stretches(raw) == [(0, CUT), (CUT, LENGTH)]
    assert samples.tolist() == EVENTS
    exports.assert_holds(raw, DATA, 0)


def test_no_filter_or_trial_runs_across_a_cut(tmp_path):
    offsets = 0.01 * np.arange(len(DATA))[:, None] * (np.arange(LENGTH) >= CUT)
    found = load_recording(WRITERS["BrainVision"](tmp_path, DATA + offsets), Options("7"))
    halves = [as_raw(half).filter(1, 30).get_data() for half in np.split(DATA, [CUT], axis=1)]
    trials = [np.hstack(halves)[:, at - 20 : at + 51] for at in EVENTS if at != 1190]
    expected = mne.EpochsArray(trials, found.evoked.info, tmin=-0.2, baseline=(None, 0))
    np.testing.assert_allclose(found.evoked.data, expected.average().data, atol=1e-8)
    cov = mne.compute_covariance(expected.set_eeg_reference([]), tmax=0).data
    np.testing.assert_allclose(found.noise_cov.data, cov, atol=1e-3 * cov.max())
    assert "2 continuous stretches" in " ".join(found.notes)


@pytest.mark.parametrize("fill", [np.nan, 1.0], ids=["NaN", "a volt"])
def test_what_a_bad_span_holds_reaches_no_trial(fill, tmp_path):
    data = DATA.copy()
    data[2, 1400:1500] = fill
    marks = [("BAD_cable", 1400, 100), *(("7", sample, 0) for sample in EVENTS)]
    as_raw(data, marks, first_samp=333).save(tmp_path / "raw.fif")
    evoked = load_recording(tmp_path / "raw.fif", Options("7")).evoked
    assert evoked.nave == len(EVENTS) and abs(evoked.data).max() < 2e-5


def test_nan_beside_a_bad_span_is_refused(tmp_path):
    data = DATA.copy()
    data[2, 1400:1501] = np.nan
    as_raw(data, [("BAD_cable", 1400, 100), ("7", 200, 0)]).save(tmp_path / "raw.fif")
    with pytest.raises(RecordingError, match="F3 is NaN or infinite at 15.000 s"):
        load_recording(tmp_path / "raw.fif", Options("7"))


def test_overlapping_marks_and_marks_at_the_ends():
    marks = [("BAD_a", 0, 10), ("bad b", 50, 30), ("BAD_ACQ_SKIP", 70, 30), ("boundary", 60, 900)]
    raw = as_raw(noise(200), [*marks, ("EDGE boundary", 200, 0), ("go", 120, 50)], first_samp=7)
    assert stretches(raw) == [(10, 50), (100, 200)]
    assert stretches(raw, spoils=lambda span: False) == [(0, 60), (60, 70), (100, 200)]


def test_one_marker_past_the_end_is_no_cut_off_file_but_several_are(tmp_path):
    markers = [("Comment", "7", sample) for sample in (*EVENTS, LENGTH + 5)]
    assert chosen(exports.brainvision(tmp_path, DATA, markers), "7")[1].tolist() == EVENTS
    assert "cut off" in exports.refusal(exports.brainvision(tmp_path, DATA[:, :CUT], markers), "7")
