"""The viewer, driven in a real browser."""

import io
import shutil
import sys
from contextlib import contextmanager

import mne
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from mne_hgpss import apply_hgpss_inverse, find_sources, viz
from mne_hgpss.viz import qt
from tests.conftest import need
from tests.viz.test_report import NAME, OFFLINE

SOFTWARE_GL = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextmanager
def opened(content, folder, *, width=640, flags=SOFTWARE_GL):
    """Give the page, and check afterwards that it fetched nothing and logged no error."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "needs chromium on the PATH")
    (path := folder / "page.html").write_text(content, "utf-8")
    quiet = [flag for flag in OFFLINE.split() if flag not in ("--headless", "--disable-gpu")]
    faults = []
    with sync_playwright() as playwright:
        arguments = [*quiet, *flags, "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=chromium, args=arguments)
        page = browser.new_page(viewport={"width": width, "height": 850})
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda each: each.url.startswith("http") and faults.append(each.url))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert not faults


def hot(page):
    """Count the brain's coloured pixels, left of the colour bar."""
    page.evaluate(DRAWN)
    picture = Image.open(io.BytesIO(page.locator("#brain").screenshot())).convert("RGB")
    red, _, blue = np.asarray(picture, int)[:, : int(0.75 * picture.width)].T
    return int(np.sum(red > blue + 40))


def test_the_controls_move_the_picture_and_the_readout(run, tmp_path):
    stcs = {NAME: run.stc, "weak": 0.05 * run.stc}
    viewer = viz.plot_interactive(stcs, run.forward, run.posterior, title=NAME)
    (row, *_) = find_sources(run.stc, run.forward, run.posterior)
    with opened(viewer.html, tmp_path) as page:
        page.wait_for_selector("body[data-ready]")
        assert page.title() == NAME and not page.locator(".markup").count()
        assert page.inner_text("#when") == f"{1e3 * row.peak_time:.0f} ms" and hot(page) > 200

        page.evaluate("window.mesh = document.getElementById('brain').data[0].x")
        page.locator("#slider").fill("0")
        assert page.inner_text("#when") == f"{1e3 * run.stc.tmin:.0f} ms" and hot(page) < 20
        assert page.evaluate("window.mesh === document.getElementById('brain').data[0].x")
        page.keyboard.press("ArrowRight")
        assert page.input_value("#slider") == "1"
        area = page.locator("#traces .nsewdrag").bounding_box()
        page.mouse.click(area["x"] + area["width"] / 2, area["y"] + 10)
        assert int(page.input_value("#slider")) == pytest.approx(len(run.stc.times) / 2, abs=1)

        page.get_by_role("button", name="left lateral").click()
        assert hot(page) < 20
        page.locator("#sources tbody tr").first.click()
        assert page.inner_text("#when") == f"{1e3 * row.peak_time:.0f} ms" and hot(page) > 200
        position = ", ".join(f"{1e3 * x:.0f}" for x in row.position)
        assert f"MNI {position} mm" in (centre := page.inner_text("#readout"))
        box = page.locator("#brain").bounding_box()
        for step in range(3):
            page.mouse.move(box["x"] + box["width"] / 2 + step, box["y"] + box["height"] / 2)
            page.evaluate(DRAWN)
        page.wait_for_function(
            "old => document.getElementById('readout').innerText != old", arg=centre
        )
        assert page.inner_text("#readout").startswith("right ")

        page.select_option("#condition", "weak")  # One scale serves both.
        assert hot(page) < 20
        page.select_option("#map", "probability")
        assert hot(page) > 200 and "probability" in page.inner_text("#readout")
        with page.expect_download() as download:
            page.click("#png")
        assert Image.open(io.BytesIO(download.value.path().read_bytes())).width > 1000


def test_a_volume_gets_slices_in_a_notebook_s_frame_on_a_phone(run, volume_forward, tmp_path):
    evoked, cov = run.sensors["evoked"], run.sensors["noise_cov"]
    stc, posterior = apply_hgpss_inverse(evoked, volume_forward, cov, return_posterior=True)
    viewer = viz.plot_interactive(stc, volume_forward, posterior, evoked=evoked)
    with opened(viewer._repr_html_(), tmp_path, width=390) as page:
        frame = page.frames[1]
        frame.wait_for_selector("body[data-ready]")
        assert "Coronal" in frame.inner_text("#brain") and "µV" in frame.inner_text("#traces")
        assert frame.evaluate("document.documentElement.scrollWidth <= innerWidth")
        before = hot(frame)
        frame.locator("#slider").fill("0")
        assert before > 30 and hot(frame) < before / 5
        frame.click("#play")
        frame.wait_for_function("document.getElementById('slider').value > 2")


def test_without_webgl_it_says_so_and_shows_the_still_figure(run, tmp_path):
    viewer = viz.plot_interactive(run.stc, run.forward, run.posterior)
    with opened(viewer.html, tmp_path, flags=["--disable-3d-apis"]) as page:
        page.get_by_text("no WebGL").wait_for()
        assert page.locator("#fallback img").evaluate("image => image.naturalWidth") > 400
    viewer.save(tmp_path / "brain.html")
    assert (tmp_path / "brain.html").stat().st_size < 8e6
    with pytest.raises(FileExistsError):
        viewer.save(tmp_path / "brain.html")


def test_conditions_must_agree(run):
    with pytest.raises(ValueError, match="Crop them alike"):
        viz.plot_interactive([run.stc, run.stc.copy().crop(0.1)], run.forward)
    with pytest.raises(ValueError, match="an item for each condition"):
        viz.plot_interactive({"a": run.stc}, run.forward, {"b": run.posterior})


def test_a_qt_that_would_abort_is_an_error_that_names_the_library(run, monkeypatch):
    printed = "Cannot load library libqxcb.so: (libxcb-cursor.so.0: cannot open shared object file)"
    monkeypatch.setattr(
        qt, "PROBE", f"import os, sys; print({printed!r}, file=sys.stderr); os.abort()"
    )
    monkeypatch.setattr(mne.viz, "get_3d_backend", lambda: "pyvistaqt")
    monkeypatch.delitem(sys.modules, "qtpy.QtWidgets", raising=False)
    monkeypatch.setenv("WAYLAND_DISPLAY", "not asked before")
    with pytest.raises(RuntimeError, match="libxcb-cursor0.*plot_interactive"):
        viz.plot_brain(run.stc, run.forward)


def test_conditions_share_one_scale_in_snapshots(run):
    def limits(**options):
        estimates = {"a": run.stc, "b": 3 * run.stc}
        figure = viz.plot_snapshots(estimates, run.forward, [0.15], **options)
        return [ax.get_ylim()[1] for ax in figure.axes if ax.get_ylabel() == "nA·m"]

    first, second = limits(shared=False)
    assert second == pytest.approx(3 * first) and limits() == pytest.approx([second] * 2)
