"""One run of ``localize`` on trials: its printout, its report and its files agree."""

import io
import re
from contextlib import redirect_stdout
from dataclasses import replace

import mne
import numpy as np
import pytest
from PIL import Image

from mne_hgpss import OutsideSource, apply_hgpss_inverse, find_sources, read_posterior
from mne_hgpss.study.single import findings
from tests.cli.running import assert_table_is_in, rows, run


@pytest.fixture(scope="module")
def trials(simulation, tmp_path_factory):
    """The results of trials, in which the solver is made to name an electrode and a far field."""

    def fit(*args, **kwargs):
        *results, posterior = apply_hgpss_inverse(*args, **kwargs)
        outside = OutsideSource("electrode", "F4", 0.95, 0.1), OutsideSource("deep", None, 1, 0.1)
        return *results, replace(posterior, outside=outside)

    simulation.epochs.save((folder := tmp_path_factory.mktemp("trials")) / "a-epo.fif")
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setattr(findings, "apply_hgpss_inverse", fit)
        assert run("localize", folder / "a-epo.fif", "--at", 0.06, 0.1, "--out", folder) == 0
    return folder, printed.getvalue(), (folder / "report.html").read_text("utf-8")


def test_one_quantity_has_one_value(trials):
    folder, printed, report = trials
    row = rows(folder / "sources.csv")[0]
    peak, size, radius = round(float(row["peak (ms)"])), row["amplitude (nA·m)"], row["radius (mm)"]
    words = row["region"].removesuffix("-lh")
    for text in (printed, report):
        lead = re.search(
            r"peaks at (\d+) ms, .* left ([a-z ]+) cortex.* is (\S+), .* (\d+) mm",
            text[text.index("peaks at") :].partition("</p>")[0],
        )
        assert (lead[1], lead[2].replace(" ", "")) == (str(peak), words)
        assert (lead[3], lead[4]) == (row["confidence"], radius)
    cells = [
        re.findall("<td>(.*?)</td>", r) for r in re.findall("<tr><td>1</td>.*?</tr>", report, re.S)
    ]
    on, summary, full = cells
    assert on[1] == summary[1] == f"left {words}" and full[-2] == row["region"]
    assert summary[2] == f"{peak} ms" and full[7] == str(peak)
    assert summary[4:8] == [f"{size} nA·m", row["confidence"], f"{radius} mm", row["halves"]]
    assert full[9:] == list(row.values())[10:]
    assert re.search(" +".join(map(re.escape, full)), printed)
    assert 0 < float(on[2].split()[0]) < float(on[3].split()[0]) <= float(size)


def test_the_report_leads_with_the_chosen_latencies_and_can_be_cited(trials):
    folder, printed, report = trials
    order = 'role="alert">Channel F4', 'alt="The waveforms', "At 60 ms", "At 100 ms", "<th>Halves"
    assert sorted(order, key=report.index) == list(order) and "Warning: Channel F4" in printed
    assert "Note: A far field" in printed and 'p-2">A far field' in report
    assert list(rows(folder / "sources.csv")[0].items())[-1] == ("halves", "both")
    assert all(text in report for text in ("64 good channels", "frames of 100 ms", "Kuzin"))
    with Image.open(folder / "estimate-figure.png") as picture:
        assert 25.4 * picture.width / picture.info["dpi"][0] == pytest.approx(180, abs=0.5)
    assert (folder / "estimate-figure.pdf").read_bytes().startswith(b"%PDF")


def test_the_files_alone_give_the_table_and_a_linear_estimate(trials, simulation):
    folder = trials[0]
    forward = mne.read_forward_solution(folder / "estimate-fwd.fif")
    stc = mne.read_source_estimate(folder / "estimate")
    table = find_sources(stc, forward, read_posterior(folder / "estimate-hgpss.h5"))
    assert_table_is_in(folder / "sources.csv", table, rows(folder / "sources.csv")[0]["name"])
    inverse = mne.minimum_norm.read_inverse_operator(folder / "estimate-inv.fif")
    evoked = simulation.epochs.average()
    linear = mne.minimum_norm.apply_inverse(evoked, inverse, method="MNE")
    found, true = (abs(each.data).max(axis=1).argmax() for each in (linear, simulation.truth))
    assert np.linalg.norm(np.subtract(*forward["source_rr"][[found, true]])) < 0.025
