"""The trials that a name means in events.tsv."""

import pytest

from mne_hgpss.files.bids.event_table import EventTable, common_limits
from mne_hgpss.files.events import MissingEvent, select
from mne_hgpss.files.reading import Options, load_recording, open_recording
from mne_hgpss.files.stretches import stretches
from tests.files.bids import recording, sidecar, table
from tests.files.exports import as_raw, assert_holds, brainvision, chosen, noise, refusal


@pytest.fixture
def events(tmp_path):
    """Write a run whose rows are at 1 s, 2 s and so on. Its own markers "11" come 40 ms early."""

    def write(columns, rows, run=1):
        raw = as_raw(noise(1000), [("11", 96, 0), ("11", 196, 0)], first_samp=55)
        path = recording(tmp_path, f"sub-01_task-go_run-{run}", raw)
        rows = [(second, "n/a", *row.split()) for second, row in enumerate(rows, 1)]
        table(sidecar(path, "events.tsv"), f"onset duration {columns}", rows)
        return path

    return write


def seconds(path, name):
    return ((chosen(path, name)[1] - 55) / 100).tolist()


@pytest.mark.parametrize(
    ("columns", "rows", "meanings"),
    [
        ("trial_type value", ["s 11", "s 11"], {"s/11": [1, 2], "s": [1, 2], "11": [1, 2]}),
        ("trial_type value", ["s 11", "s 12", "r n/a"], {"s/11": [1], "s": [1, 2], "r": [3]}),
        ("trial_type value", ["1 2", "2 1", "2 2"], {"2": [2, 3], "2/1": [2], "value=2": [1, 3]}),
        ("trial_type value", ["n/a 5.0", "go 6"], {"5": [1], "GO": [2]}),
        ("trial_type", ["o", "n", "N", "n/a"], {"n": [2], "N": [3]}),
        ("trial_type", ["face/old", "face/new", "car/old"], {"face": [1, 2], "old": [1, 3]}),
        ("event_type", ["go", "stop"], {"stop": [2]}),
        ("value", ["31", "32"], {"32": [2]}),
        ("trial_type side", ["s left", "s right"], {"right": [2], "Side=left": [1]}),
    ],
)
def test_what_a_name_means(events, columns, rows, meanings):
    path = events(columns, rows)
    assert {name: seconds(path, name) for name in meanings} == meanings


def test_a_number_that_is_a_type_elsewhere_is_not_taken_for_a_value(events):
    assert "no event '11'" in refusal(events("trial_type value", ["1 11", "1 12"]), "11")


def test_a_name_means_in_one_run_what_it_means_in_the_others(events):
    paths = events("trial_type", ["go", "go/error"]), events("trial_type", ["go/error"], 2)
    tables = (EventTable.read(sidecar(path, "events.tsv")) for path in paths)
    limits = common_limits(tables, ["go", "error"])
    data = open_recording(paths[1], Options(), [], limits)[0]
    assert len(select(data, "error", [])[1]) == 1
    with pytest.raises(MissingEvent):
        select(data, "go", [])


def test_what_is_ambiguous_or_absent_is_told(events):
    path = events("trial_type cue side", ["s left right", "s right left"])
    assert "--event cue=left" in refusal(path, "left")
    assert "'s' (2), '11' (2)" in refusal(path, "t")
    (note,) = (note for note in load_recording(path, Options("11")).notes if note.warning)
    assert "other times than the events of" in note


def test_a_name_that_is_spelled_in_two_ways_is_a_warning(events):
    found = load_recording(events("trial_type", ["go", "GO", "go.", "go"]), Options("go"))
    assert found.evoked.nave == 2
    assert ["'GO' and 'go.'" in note for note in found.notes if note.warning] == [True]


def test_cuts_and_bad_spans_count_under_any_naming_column(events):
    path = events("trial_type value", ["STATUS go", "STATUS boundary", "BAD_blink 1", "STATUS -99"])
    raw, samples = chosen(path, "STATUS")
    assert samples.tolist() == [155]
    assert stretches(raw) == [(0, 200), (200, 300), (300, 400), (400, 1000)]
    assert "marks a cut or a bad stretch" in refusal(path, "BAD_blink")


def test_the_table_names_a_file_s_segments(tmp_path):
    markers = [("Time 0", "", 100 * k + 20) for k in range(4)]
    markers += [("New Segment", "", 100 * k) for k in range(1, 4)]
    header = {"SegmentationType": "MARKERBASED", "SegmentDataPoints": 100}
    file = brainvision(tmp_path, noise(400), sorted(markers, key=lambda each: each[2]), **header)
    path = file.rename(tmp_path / "sub-1_task-go_eeg.vhdr")
    rows = [(0.2, 1, 2), (1.2, 2, 1), (2.2, 1, 2), (3.2, 2, 2)]
    table(sidecar(path, "events.tsv"), "onset trial_type value", rows)
    assert_holds(chosen(path, "2")[0], noise(400).reshape(-1, 4, 100).swapaxes(0, 1)[1::2], -0.2)


def test_an_event_may_begin_with_bad(events, tmp_path):
    as_raw(noise(1000), [("badge", 200, 50), ("badge", 500, 0)]).save(tmp_path / "a_raw.fif")
    for path in (events("trial_type", ["badge", "badge", "good"]), tmp_path / "a_raw.fif"):
        assert load_recording(path, Options("badge")).evoked.nave == 2


@pytest.mark.parametrize(
    "text",
    [
        '"onset"\t"trial_type"\n1.5\t"go"\n2\t"stop"\n3\t"go"\n',
        '"onset" "trial_type"\n"1" 1.5 "go"\n"2" 2 "stop"\n"3" 3 "go"\n',
        'onset\tword\ttrial_type\n1.5\t"So\tgo\n2\t5"\tstop\n3\t"a\tb"\tgo\n',
        "\ufeffRun 1\r\nOnset;Trial Type;\r\n1,5;go ;\r\n;;\r\nn/a;go;\r\n3;go;\r\n",
    ],
    ids=["quotes", "R", "stray quotes", "spreadsheet"],
)
def test_tables_as_they_are_saved(events, text):
    sidecar(path := events("", []), "events.tsv").write_text(text, "utf-8", newline="")
    assert seconds(path, "go") == [1.5, 3]


@pytest.mark.parametrize(
    ("onset", "word"), [("1500", "in seconds"), ("0:01", "line 2"), ("1,003.5", "commas")]
)
def test_onsets_that_are_no_seconds_are_refused(events, onset, word):
    table(sidecar(path := events("", []), "events.tsv"), "onset trial_type", [(onset, "go")])
    assert word in refusal(path, "go")
