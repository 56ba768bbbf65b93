"""The figures that matplotlib draws alone."""

import subprocess
import sys

import mne
import nibabel
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from mne_hgpss import viz
from mne_hgpss.viz.misfit import Misfit
from mne_hgpss.viz.quality import FitSheet
from mne_hgpss.viz.raster import rasterise


def panels(figure):
    return {ax.get_title(): ax for ax in figure.axes if ax.images}


def pixels(ax):
    return np.asarray(ax.images[0].get_array())


def shaded(ax):
    return pixels(ax)[..., 2] - pixels(ax)[..., 0] > 0.1


def test_importing_the_package_loads_no_graphics():
    code = (
        "import sys, mne; mne.Forward; before = set(sys.modules);"  # MNE 1.10 loads matplotlib.
        "import mne_hgpss; print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "pyvista", "vtkmodules", "qtpy", "PySide6"} & set(loaded)


def test_the_nearer_triangle_hides_the_other():
    far = np.array([[0.0, 0, 0], [8, 0, 0], [0, 8, 0]])
    points = np.vstack([far / 2 + [0, 0, 1], far])
    image = (rasterise(points, np.array([[0, 1, 2], [3, 4, 5]]), (9, 9)) @ points).reshape(9, 9, 3)
    np.testing.assert_allclose(image[[1, 1, 7], [2, 6, 7]], [[2, 1, 1], [6, 1, 0], [0, 0, 0]])


def test_activity_shade_and_number_are_where_the_source_is(run, hot):
    figure = viz.plot_estimate(run.stc, run.forward, run.posterior)
    right, left = panels(figure)["Right lateral"], panels(figure)["Left lateral"]
    assert hot(pixels(right)) > 500 > 10 * hot(pixels(left))
    assert shaded(right).sum() > 500 and not shaded(left).any() and not left.texts
    (number,), (_, width, _, height) = right.texts, right.images[0].get_extent()
    image = pixels(right)
    middle = np.median(np.nonzero(image[..., 0] - image[..., 2] > 0.25), axis=1) / image.shape[:2]
    assert np.linalg.norm(number.get_position() - middle[::-1] * (width, height)) < 15  # mm
    # Seen from the right, the back of the head is on the left.
    behind, ahead = np.array_split(pixels(right), 2, axis=1)
    assert hot(behind) > 10 * hot(ahead)


def test_the_radius_is_drawn_to_scale(volume_forward, posterior_of):
    distance = np.linalg.norm(volume_forward["source_rr"] - [0, 0, 0.06], axis=1)
    data = np.exp(-distance / 0.04)[:, None]
    stc = mne.VolSourceEstimate(data, [volume_forward["src"][0]["vertno"]], 0, 0.01)
    (source,) = viz.find_sources(stc, volume_forward, posterior_of(stc))
    peak = stc.copy()
    peak.data = (data == data.max()) * 1.0  # Activity would hide the shade.
    *_, axial = panels(viz.plot_estimate(peak, volume_forward, posterior_of(stc))).values()
    assert np.sqrt(shaded(axial).sum() / np.pi) == pytest.approx(1e3 * source.radius, abs=4)
    assert [text.get_text() for text in axial.texts] == ["1"]


def test_colour_bar_ends_at_the_peak_in_nanoampere_metres(run):
    figure = viz.plot_estimate(run.truth, run.forward, time=0.15)
    bar = next(ax for ax in figure.axes if ax.get_ylabel() == "Moment per source (nA·m)")
    assert bar.get_ylim()[1] == pytest.approx(1e9 * run.truth.data.max(), rel=1e-3)


def test_a_vector_looks_like_its_size(run):
    data = run.truth.data[:, None] * np.array([0.6, 0, -0.8])[:, None]
    vector = mne.VectorSourceEstimate(data, run.truth.vertices, run.truth.tmin, run.truth.tstep)
    figure = viz.plot_snapshots({"$a^": run.truth, "b": vector}, run.forward, [0.15])
    figure.canvas.draw()
    assert figure.get_supxlabel().startswith("Right")
    np.testing.assert_allclose(*(pixels(ax) for ax in figure.axes[:2]), atol=0.02)


def test_zeros_give_a_grey_brain(run, posterior_of, hot):
    nothing = posterior_of(run.stc * 0)
    for ax in panels(viz.plot_estimate(run.stc * 0, run.forward, nothing)).values():
        assert pixels(ax)[..., 3].mean() > 0.5 and not hot(pixels(ax))
    viz.plot_convergence(nothing).canvas.draw()


def test_slices_pass_through_the_peak(volume_forward, hot):
    row = np.linalg.norm(volume_forward["source_rr"] - [0.036, -0.024, 0.06], axis=1).argmin()
    data = 1e-8 * (np.arange(volume_forward["nsource"]) == row)[:, None]
    stc = mne.VolSourceEstimate(data, [volume_forward["src"][0]["vertno"]], 0, 0.01)
    found = panels(viz.plot_estimate(stc, volume_forward))
    assert list(found) == ["Sagittal, x = 36 mm", "Coronal, y = -24 mm", "Axial, z = 60 mm"]
    assert all(hot(pixels(ax)) > 100 for ax in found.values())
    with pytest.raises(ValueError, match="plot_estimate for slices"):
        viz.plot_brain(stc, volume_forward)


def test_slices_lie_over_the_subject_s_mri(volume_forward, tmp_path):
    forward = volume_forward.copy()
    forward["src"][0]["subject_his_id"] = "someone"
    voxels = np.zeros((64, 64, 64), np.uint8)
    voxels[:32] = 150  # FreeSurfer's first axis runs from right to left.
    (tmp_path / "someone/mri").mkdir(parents=True)
    nibabel.MGHImage(voxels, np.diag([4.0, 4, 4, 1])).to_filename(tmp_path / "someone/mri/T1.mgz")
    stc = mne.VolSourceEstimate(
        np.zeros((forward["nsource"], 1)), [forward["src"][0]["vertno"]], 0, 1
    )
    *_, axial = panels(viz.plot_estimate(stc, forward, subjects_dir=tmp_path)).values()
    left, right = np.array_split(pixels(axial)[..., 0], 2, axis=1)
    assert left.mean() < 0.1 and right.mean() > 0.9


def test_the_movie_shows_the_source_come_and_go(run, tmp_path, hot):
    path = tmp_path / "movie.gif"
    viz.save_movie(path, run.truth.copy().crop(0, 0.3), run.forward, n_frames=3)
    counts = []
    with Image.open(path) as movie:
        for index in range(movie.n_frames):
            movie.seek(index)
            counts.append(hot(np.array(movie.convert("RGB"))))
    assert len(counts) == 3 and counts[1] > 500 + max(counts[0], counts[2])
    with pytest.raises(FileExistsError):
        viz.save_movie(path, run.truth, run.forward)


def test_whitened_noise_has_unit_power_and_the_response_leaves_the_residual(run):
    figure = viz.plot_fit(**run.sensors)
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    (times, data), (_, residual) = (line.get_data() for line in figure.axes[-1].lines[:2])
    assert data[times < 0].mean() == pytest.approx(1, abs=0.3)
    assert residual[times > 0].mean() < 2 < data[times > 0].mean()


def test_a_sheet_that_is_used_again_shows_nothing_of_the_last_fit(run):
    def picture(figure):
        screen = FigureCanvasAgg(figure)
        screen.draw()
        return np.array(screen.buffer_rgba())

    evoked, residual, noise_cov = map(run.sensors.get, ("evoked", "residual", "noise_cov"))
    loud = evoked.copy()
    loud.data *= 20
    short = Misfit(evoked.copy().crop(0, 0.2), residual.copy().crop(0, 0.2), noise_cov)
    sheet = FitSheet(("eeg",))
    picture(sheet.show(Misfit(loud, residual, noise_cov)))
    assert np.array_equal(picture(sheet.show(short)), picture(FitSheet(("eeg",)).show(short)))


def test_mistakes_are_named(run, volume_forward, tmp_path):
    with pytest.raises(ValueError, match="must be in seconds"):
        viz.plot_estimate(run.stc, run.forward, time=100)
    with pytest.raises(TypeError, match="forward must be"):
        viz.plot_estimate(run.stc, run.posterior)
    with pytest.raises(ValueError, match="forward that made it"):
        viz.plot_estimate(run.stc, volume_forward)
    with pytest.raises(ValueError, match="does not hold the forward's subject"):
        viz.plot_estimate(run.stc, run.forward, subjects_dir=tmp_path)
    with pytest.raises(ValueError, match="view must be one of"):
        viz.plot_snapshots({"a": run.stc}, run.forward, [0.1], view="side")
