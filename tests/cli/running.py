"""Run a command, and read what it wrote."""

import csv

from mne_hgpss.cli import main


def run(*arguments):
    return main([str(argument) for argument in arguments])


def failure(capsys, *arguments):
    assert run(*arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_table_is_in(path, table, name):
    """Check that a table is the one that was written, but for what needs single trials."""
    table.to_csv(again := path.with_name("again.csv"), name=name, overwrite=True)
    written = [row for row in rows(path) if row["name"] == name]
    assert written and [{k: v for k, v in r.items() if k != "halves"} for r in written] == rows(
        again
    )
