"""The table, the figures and the report of a power map."""

import csv
from dataclasses import replace

import mne
import numpy as np
import pytest
from matplotlib.text import Text
from mne.time_frequency import CrossSpectralDensity

from mne_hgpss import apply_hgpss_cov, viz
from tests import lab

FREQUENCIES, STRENGTHS = [6.0, 8.0, 10.0, 12.0, 14.0], [0, 0, 4, 1, 0]


@pytest.fixture(scope="module")
def maps(info, forward):
    """One source's power, from a covariance and from a cross-spectrum."""
    noise = lab.noise_cov(info)
    source, field = lab.unit_field(forward, noise)
    matrices = [noise.data + strength * np.outer(field, field) for strength in STRENGTHS]
    packed = np.transpose([each[np.triu_indices(len(field))] for each in matrices])
    covs = {
        "cov": mne.Covariance(matrices[2], noise.ch_names, [], [], noise.nfree),
        "csd": CrossSpectralDensity(packed, noise.ch_names, FREQUENCIES, 100),
    }
    fits = {
        name: apply_hgpss_cov(cov, info, forward, noise, return_posterior=True)
        for name, cov in covs.items()
    }
    return source, fits


def texts(figure):
    return " ".join(each.get_text() for each in figure.findobj(Text))


def test_a_covariance_s_row_has_power_and_no_times(maps, forward):
    stc, posterior = maps[1]["cov"]
    (row,) = table = viz.find_sources(stc, forward, posterior)
    assert row.power / stc.in_label(row.label).data.sum() == pytest.approx(1)
    assert row.frequencies is None and row.amplitude**2 / row.power == pytest.approx(1)
    assert "((nA·m)²)" in repr(table) and "(ms)" not in repr(table)
    (dipole,) = table.to_dipoles()
    assert np.linalg.norm(dipole.pos[0] - forward["source_rr"][maps[0]]) < lab.NEAR


def test_a_cross_spectrum_s_row_has_frequencies_even_if_cropped(maps, forward, tmp_path):
    stc, posterior = maps[1]["csd"]
    table = viz.find_sources(stc, forward, posterior)
    table.to_csv(tmp_path / "a.csv")
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines())
    assert (row["peak (Hz)"], row["peak (ms)"]) == ("10", "") and float(row["highest (Hz)"]) >= 12
    assert float(row["power ((nA·m)²/Hz)"]) == pytest.approx(1e18 * table[0].power, rel=1e-3)
    (upper,) = viz.find_sources(stc.copy().crop(3, 3), forward, posterior)
    assert upper.frequencies == (12, 12, 12) and 0.1 < upper.power / table[0].power < 0.5


@pytest.mark.parametrize("with_posterior", [True, False])
def test_the_colour_bar_is_in_power(maps, forward, with_posterior):
    stc, posterior = maps[1]["cov"]
    figure = viz.plot_estimate(stc, forward, posterior if with_posterior else None)
    (bar,) = (ax for ax in figure.axes if "(nA·m)²" in ax.get_ylabel())
    assert bar.get_ylim()[1] == pytest.approx(1e18 * stc.data.max(), rel=1e-3)
    assert " ms" not in texts(figure) and "Time" not in texts(figure)


def test_frequency_takes_the_place_of_time(maps, forward):
    stc, posterior = maps[1]["csd"]
    shown = texts(viz.plot_estimate(stc, forward, posterior))
    assert all(text in shown for text in ("At 10 Hz", "Frequency (Hz)", "(nA·m)²/Hz"))
    assert " ms" not in texts(viz.plot_snapshots({"a": stc}, forward, [2, 3]))
    with pytest.raises(ValueError, match="index of a frequency"):
        viz.plot_estimate(stc, forward, posterior, time=10)


def test_a_report_needs_no_residual_and_warns_of_what_is_unexplained(maps, forward):
    (stc, posterior), report = maps[1]["csd"], mne.Report()
    (warning,) = viz.add_to_report(report, stc, forward, replace(posterior, unexplained=0.8))
    page = "".join(report.html)
    assert "peaks at 10 Hz" in page and "misses 80%" in page and "Likely causes" in warning
