"""The report, as a browser shows it."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from urllib.parse import unquote

import mne
import numpy as np
import pytest

from mne_hgpss import OutsideSource, apply_hgpss_inverse, viz
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.results.scene import Scene
from mne_hgpss.results.table import tabulate
from mne_hgpss.viz.erp.waveforms import Waveforms, latencies, with_peak_of
from mne_hgpss.viz.figures import courses_of_sources
from mne_hgpss.viz.misfit import Misfit
from mne_hgpss.viz.pages.answer import answer, headline
from tests.conftest import need

NAME = '"><b class="markup">R&D</b>'
# Runs in the page, once its pictures have loaded or failed to.
PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  document.body.textContent = "PROBE" + encodeURIComponent(JSON.stringify({
    widths: all("img.img-fluid").map(image => image.naturalWidth),
    remote: all("[src], link[href]").filter(e => !(e.src || e.href).startsWith("data:")).length,
    markup: all(".markup").length,
    alerts: all(".alert").map(alert => alert.textContent),
    text: document.body.innerText,
  })) + "|";
})</script>"""
OFFLINE = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def browse(path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "needs chromium on the PATH")
    path.write_text(path.read_text("utf-8") + PROBE, "utf-8")
    flags = [*OFFLINE.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium will not start as root without it.
    command = [chromium, *flags, f"--user-data-dir={path.parent}/b", "--dump-dom", path.as_uri()]
    page = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(unquote(re.search(r"PROBE(%7B.*)\|", page)[1]))


def test_pictures_decode_names_stay_text_and_warnings_show(run, tmp_path):
    report = mne.Report(title=NAME)
    outside = (
        OutsideSource("electrode", NAME, 0.9, -0.1),
        OutsideSource("eyes", None, 0.89, -0.1),
        OutsideSource("deep", None, 1.0, -0.1),
    )
    warnings = viz.add_to_report(
        report,
        run.stc,
        run.forward,
        replace(run.posterior, converged=False, outside=outside),
        **run.sensors | {"residual": run.sensors["evoked"]},
        title=NAME,
        assumptions=[f"Left out: {NAME}"],
        settings={"event": f"is {NAME}"},
        times=[0.152],
    )
    report.save(tmp_path / "report.html", open_browser=False)
    page = browse(tmp_path / "report.html")
    assert len(page["widths"]) >= 3 and min(page["widths"]) > 500
    assert page["remote"] == page["markup"] == 0
    for text in (
        f"Left out: {NAME}",
        f"is {NAME}",
        "MNI x",
        "At 152 ms",
        "The eyes contribute",
        "A far field",
        "the cap",
        "prior.rate",
        mne.__version__,
    ):
        assert text in page["text"]
    assert page["alerts"] == warnings
    assert "fit is poor" in warnings[0] and "did not converge" in warnings[1]
    assert [NAME in each for each in warnings[2:]] == [True]


def test_the_answer_says_where_when_and_how_sure(run, posterior_of):
    certain = run.truth.copy()
    certain.data = (run.truth.data > 0) * 0.8
    scene = Scene(run.truth, run.forward, posterior_of(certain), None)
    (row,), text = tabulate(scene), headline(scene) + answer(scene)
    assert re.search(r"peaks at \d+ ms, .* right \w+ parietal cortex.*confidence is 0.80", text)
    assert f"credible radius {1e3 * row.radius:.0f} mm" in text
    shares = dict(re.findall(r"(right [a-z ]+|elsewhere) (\d+)%", text))
    assert row.region == "inferiorparietal-rh" and "right inferior parietal" in shares
    assert len(shares) > 2
    assert sum(map(int, shares.values())) == pytest.approx(100, abs=2)
    assert "No probable" in headline(Scene(run.truth, run.forward, posterior_of(certain * 0), None))


def test_a_vague_source_is_called_so_and_one_behind_the_eyes_is_queried(run, posterior_of):
    regions = Anatomy(run.forward).regions.astype(str)
    texts = []
    for active in (regions == "frontalpole-lh", np.char.endswith(regions, "-lh")):
        data = active * (1 + 0.1 * (regions == "insula-lh"))
        stc = mne.SourceEstimate(0.8 * data[:, None], run.truth.vertices, 0, 0.01, "fsaverage")
        scene = Scene(stc * 1e-9, run.forward, posterior_of(stc), None)
        texts.append(headline(scene) + answer(scene))
    assert ["behind the eyes" in text for text in texts] == [True, False]
    assert ["spans several regions" in text for text in texts] == [False, True]


def test_a_moving_source_s_plot_peaks_at_the_table_s_values(run, posterior_of):
    # Its ROI changes, and the current that it leaves behind stays on.
    active, currents = np.zeros((2, run.forward["nsource"], 3))
    rows = np.argsort(Anatomy(run.forward).distances(3000))[:2]
    active[rows], currents[rows] = [[1, 1, 0], [0, 1, 1]], [[1, 2, 4], [0, 2, 3]]
    stc, certain = (
        mne.SourceEstimate(each, run.truth.vertices, 0, 0.01, "fsaverage")
        for each in (1e-8 * currents, active)
    )
    scene = Scene(stc, run.forward, posterior_of(certain), None)
    (row,), (line,) = tabulate(scene), courses_of_sources(scene).axes[0].lines
    np.testing.assert_allclose(line.get_xydata(), [[0, 10], [10, 40], [20, 70]], rtol=1e-6)
    assert (1e9 * row.amplitude, row.peak_time) == pytest.approx((70, 0.02))


def test_the_main_peaks_are_those_of_the_field_power():
    times = np.arange(-100, 401) / 1000
    bumps = {0.1: 0.5, 0.17: -0.8, 0.25: 0.1, 0.4: 1}  # The third is small, and the last cut off.
    wave = sum(size * np.exp(-(((times - at) / 0.015) ** 2)) for at, size in bumps.items())
    waves = [Waveforms("eeg", ["a", "b"], times, np.outer([1, -1], wave))]
    assert times[latencies(waves, times)].tolist() == [0.1, 0.17, 0.4]
    assert times[latencies(waves, times, [0.3, 0, 0.3])].tolist() == [0, 0.3]
    assert [with_peak_of(waves[0], shown) for shown in ([3], [495])] == [[3, 500], [495]]


def test_what_is_named_as_not_cortex_is_no_poor_fit(run):
    evoked, residual = run.sensors["evoked"].copy(), run.sensors["residual"].copy()
    for inst in (evoked, residual):
        inst.data[5] += 1e-4 * (inst.times > 0.1)
    misfit = Misfit(evoked, residual, run.sensors["noise_cov"])
    named, other = (OutsideSource("electrode", evoked.ch_names[k], 1.0, 0.2) for k in (5, 40))
    assert misfit.complaint([other]) and misfit.complaint([named]) is None
    assert misfit.complaint([OutsideSource("eyes", None, 1.0, 0.2)]) is None


def test_without_a_covariance_the_data_are_whitened_as_in_the_fit(run):
    evoked = run.sensors["evoked"]
    _, residual, posterior = apply_hgpss_inverse(
        evoked, run.forward, return_residual=True, return_posterior=True
    )
    misfit = Misfit(evoked, residual, None, run.forward)
    explained = 1 - misfit.residual_power.sum() / misfit.data_power.sum()
    assert explained == pytest.approx(posterior.explained_variance, rel=1e-4)


def test_a_good_fit_has_no_warning(run, monkeypatch):
    for name in ("main_figure", "image", "electrodes"):  # Only its words are read.
        monkeypatch.setattr(f"mne_hgpss.viz.pages.report.{name}", lambda *_, **__: "")
    posterior = replace(run.posterior, converged=True)
    assert viz.add_to_report(mne.Report(), run.stc, run.forward, posterior, **run.sensors) == []


@pytest.mark.parametrize("scale", [1, 10])
def test_unexplained_noise_is_no_poor_fit_even_if_the_covariance_is_too_small(run, scale):
    noise = run.sensors["residual"].copy()
    noise.data *= scale
    assert Misfit(noise, noise, run.sensors["noise_cov"]).complaint() is None


def test_neither_the_reference_nor_an_unused_channel_counts_as_misfit(run):
    evoked, residual = run.sensors["evoked"].copy(), run.sensors["residual"].copy()
    for inst in (evoked, residual):
        inst.data += 1e-4 * np.sin(50 * inst.times)
        inst.data[0] = 1e-3 * (inst.times > 0.1)
    unreferenced = mne.create_info(evoked.ch_names, evoked.info["sfreq"], "eeg")
    evoked = mne.EvokedArray(evoked.data, unreferenced, evoked.tmin, nave=evoked.nave)
    cov = run.sensors["noise_cov"]
    misfit = Misfit(evoked, residual, mne.Covariance(cov.data, cov.ch_names, [], [], cov.nfree))
    assert misfit.complaint() is None and abs(misfit.data).max() < 5e-5
