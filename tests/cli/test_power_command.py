"""``localize --power``, on planted rhythms and on real alpha."""

import html
import re

import mne
import numpy as np
import pytest

from mne_hgpss import find_sources, read_posterior
from mne_hgpss.cli import main
from mne_hgpss.results.anatomy import Anatomy
from tests import lab
from tests.cli.running import assert_table_is_in, rows

RISES, FALLS = (0.04, -0.04, 0.09), lab.TARGET  # m, head coordinates
POWER = "power ((nA·m)²)"
NAME = "<b>=go</b>"


def run(path, out, *options):
    return main(
        [str(each) for each in ("localize", path, "--power", 8, 13, "--out", out, *options)]
    )


def misses(forward, stc, sources):
    """Give the distances of the highest and the lowest value from these two sources."""
    peaks = forward["source_rr"][[stc.data.argmax(), stc.data.argmin()]]
    return np.linalg.norm(peaks - forward["source_rr"][sources], axis=1)


@pytest.fixture(scope="module")
def planted(info, forward, tmp_path_factory):
    """Files in which one rhythm is on in the even seconds, and another in the odd ones."""
    folder, cov, n_times = tmp_path_factory.mktemp("rhythms"), lab.noise_cov(info), 16_000
    sources, fields = zip(*(lab.unit_field(forward, cov, at) for at in (RISES, FALLS)), strict=True)
    even = np.arange(n_times) // lab.SFREQ % 2 == 0
    noise = np.random.default_rng(1).normal(size=(2, n_times))
    rhythms = 3 * mne.filter.filter_data(noise, lab.SFREQ, 9, 12)
    for seed, (name, on) in enumerate({"task": even, "first": True, "second": False}.items()):
        data = np.transpose(fields) @ (rhythms * np.vstack([on, np.logical_not(on)]))
        raw = mne.io.RawArray(data + lab.draw(cov, n_times, seed=seed), info)
        raw.set_annotations(mne.Annotations(np.arange(2, 79, 2), 0, NAME))
        if name == "second":  # Another reference, and a channel lost to interpolation.
            raw[3, :] = raw.get_data([2, 4]).mean(axis=0)
            raw.set_eeg_reference(["Cz"])
        raw.save(folder / f"{name}_raw.fif")
    both = np.transpose(fields) @ rhythms + lab.draw(cov, n_times, seed=3)
    mne.io.RawArray(both, info).save(folder / "both_raw.fif")
    mne.write_forward_solution(folder / "a-fwd.fif", forward, verbose="error")
    return folder, list(sources), ["--forward", folder / "a-fwd.fif"]


def test_a_rise_and_a_fall_after_an_event(planted, forward, tmp_path):
    folder, sources, head = planted
    assert run(folder / "task_raw.fif", tmp_path, "--event", NAME, "--anatomy", "own", *head) == 0
    net, rise, fall = (mne.read_source_estimate(tmp_path / s) for s in ("estimate", "rise", "fall"))
    assert misses(forward, net, sources).max() < lab.NEAR
    assert fall.data.min() >= 0 and np.allclose(1e18 * (rise - fall - net).data, 0, atol=1e-3)
    table = rows(tmp_path / "sources.csv")
    assert [(row["name"][-4:], row["structure"]) for row in table] == [
        ("rise", "rh"),
        ("fall", "lh"),
    ]
    for row, share in zip(table, (1e18 * rise.data.sum(), -1e18 * fall.data.sum()), strict=True):
        assert 0.3 < float(row[POWER]) / share <= 1 and not row["peak (ms)"]
        assert float(row["confidence"]) > 0.9 and 0 < float(row["radius (mm)"]) < 25
    regions = [row for row in rows(tmp_path / "regions.csv") if row["name"].endswith("net")]
    left = sum(float(row[POWER]) for row in regions if row["region"].endswith("lh"))
    assert len(regions) > 60 and left == pytest.approx(1e18 * net.lh_data.sum(), rel=0.05)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert re.search(r"The one rise .* right .*The one fall .* left .*\(nA·m\)²", report)
    assert 'alt="The spectrum"' in report and NAME not in report and "&lt;b&gt;=go" in report
    saved = mne.read_forward_solution(tmp_path / "estimate-fwd.fif")
    again = find_sources(-fall, saved, read_posterior(tmp_path / "fall-hgpss.h5"))
    assert_table_is_in(tmp_path / "sources.csv", again, table[1]["name"])
    # Learned from both conditions, the operator favours both of their sources.
    inverse = mne.minimum_norm.read_inverse_operator(tmp_path / "estimate-inv.fif")
    variances = inverse["source_cov"]["data"].reshape(forward["nsource"], -1).sum(axis=1)
    assert variances[sources].min() > np.quantile(variances, 0.98)
    assert "Welch" in report and len(list(tmp_path.glob("*-figure.*"))) == 4
    regions = rows(tmp_path / "regions.csv")
    assert list(regions[0])[3:] == ["condition", "band (Hz)", "change (dB)"]
    assert (
        regions[0]["condition"].endswith("versus baseline") and regions[0]["band (Hz)"] == "8 to 13"
    )
    changes = {row["region"]: float(row["change (dB)"]) for row in regions}
    changes = sorted(changes[name] for name in Anatomy(forward).regions[sources])
    assert changes[0] < -1 and changes[1] > 1
    assert "anatomy=" not in report  # The solver says that only when it has to choose.


def test_another_file_with_another_reference_and_rank(
    planted, forward, tmp_path, capsys, no_report
):
    folder, sources, head = planted
    assert (
        run(folder / "first_raw.fif", tmp_path, "--versus", folder / "second_raw.fif", *head) == 0
    )
    change = mne.read_source_estimate(tmp_path / "difference")
    assert misses(forward, change, sources).max() < lab.NEAR
    assert len(rows(tmp_path / "sources.csv")) == 2
    assert "cleaned differently" in capsys.readouterr().out


def test_a_whole_recording_has_no_fall(planted, forward, tmp_path, no_print, no_pictures):
    folder, sources, head = planted
    assert run(folder / "first_raw.fif", tmp_path, *head) == 0
    power = mne.read_source_estimate(tmp_path / "estimate")
    assert misses(forward, power, sources)[0] < lab.NEAR and power.data.min() >= 0
    assert len(rows(tmp_path / "sources.csv")) == 1 and not list(tmp_path.glob("fall*"))


def test_the_viewer_opens_on_the_fall_if_nothing_rises(planted, tmp_path, no_operator, no_pictures):
    folder, _, head = planted
    assert run(folder / "task_raw.fif", tmp_path, "--versus", folder / "both_raw.fif", *head) == 0
    report = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert "No probable rise" in report and '"conditions":[{"name":"fall"' in report


def test_an_average_is_refused(scene, tmp_path, capsys):
    scene.evoked.save(path := tmp_path / "a-ave.fif")
    assert run(path, tmp_path / "out") == 1
    assert "rhythms cancel" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_real_alpha_falls_at_the_back_when_the_eyes_open(data_dir, tmp_path, no_report):
    opened, closed = (data_dir / f"rest/S003R0{number}.edf" for number in (1, 2))
    assert run(opened, tmp_path, "--versus", closed) == 0
    falls = [row for row in rows(tmp_path / "sources.csv") if row["name"].endswith("fall")]
    assert float(falls[0]["MNI y (mm)"]) < -55 and float(falls[0][POWER]) < 0
