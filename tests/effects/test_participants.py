"""A table of participants, as people really save it."""

import pandas
import pytest

from mne_hgpss.study.effects.participants import matched

NAMES = ["sub-01", "sub-02", "sub-10"]
SAVED = {
    "tabs": "participant_id\tgroup\tage\nsub-01\tchild\t7.5\nsub-02\tadult\t30\nsub-10\tchild\t9\n",
    "semicolons": "ID; group ;age;\r\n10;child ;9\r\n01; Child;7,5\r\n"
    "2;adult;30,0\r\n;;;\r\n3;child;\r\n",
    "commas": '\ufeffSubject,group,age\nS02,adult,30\nS10,child,9\nS01,child,"7,5"\n',
    "spaces": "participant_id group age\nSUB-01 child 7.5\nsub-2  adult 30\nsub-10 child 9\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", SAVED)
def test_every_way_of_saving_it_gives_the_same(kind, encoding, tmp_path):
    text = SAVED[kind].removeprefix("\ufeff" * (encoding == "utf-16"))
    (tmp_path / "table").write_bytes(text.encode(encoding))
    table = matched(tmp_path / "table", NAMES, "given")
    assert table["age"].tolist() == [7.5, 30, 9]
    assert table["group"].str.lower().tolist() == ["child", "adult", "child"]
    assert table["group"].nunique() == 2


def test_people_without_names_go_by_their_order():
    table = pandas.DataFrame({"participant_id": [2, 0, 1], "age": [5, 6, 7]})
    assert matched(table, ["0", "1", "2"], "numbers")["age"].tolist() == [5, 6, 7]
    with pytest.raises(ValueError, match="3 rows.*2 people"):
        matched(table, ["0", "1"], "numbers")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,age\n1,5\n2,6\n", "no row for sub-10"),
        ("id,age\n1,5\n2,6\n10,7\n02,8\n", "2 rows for sub-02"),
        ("id,age\n1,5,5\n2,6\n10,7\n", "decimal commas"),
        ("id,age,age\n1,5,5\n", "two columns 'age'"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_is_refused(text, words, tmp_path):
    (tmp_path / "table").write_text(text)
    with pytest.raises(ValueError, match=words):
        matched(tmp_path / "table", NAMES, "given")
