"""KIT, BTi and OPM recordings in BIDS, whose head lies in the files beside them."""

import json
import struct

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.transforms import apply_trans, rotation, translation

from mne_hgpss.study.people.dataset import Scope, find_people
from tests.files import exports
from tests.files.bids import place, sidecar, table
from tests.files.exports import as_raw, chosen, noise, opened

# In the head's frame, in metres.
FIDUCIALS = np.array([[0, 0.1, 0], [-0.075, 0, 0], [0.075, 0, 0]])
COILS = np.array([[-7, 1, 1], [7, 1, 1], [0, 9, 4], [-4, 8, 5], [4, 8, 5]]) / 100
SHAPE = np.array([[0, 0, 12], [6, 2, 8], [-6, 2, 8], [0, -8, 5], [0, 9, 6]]) / 100
TO_DEVICE = translation(0.004, -0.01, -0.05) @ rotation(0.2, 0, 0.1)
TO_DIGITISER = translation(0.1, 0.02, -0.03) @ rotation(0, 0.5, 1.2)


def assert_head(info):
    np.testing.assert_allclose(info["dev_head_t"]["trans"] @ TO_DEVICE, np.eye(4), atol=1e-4)
    assert {point["coord_frame"] for point in info["dig"]} == {FIFF.FIFFV_COORD_HEAD}
    shape = [point["r"] for point in info["dig"] if point["kind"] == FIFF.FIFFV_POINT_EXTRA]
    np.testing.assert_allclose(shape, SHAPE, atol=1e-5)


def markers(path, points):
    """Write KIT's file of coils, with x to the nose: a directory, and its thirteenth part."""
    content = bytes(260) + struct.pack("<i", len(points))
    content += b"".join(struct.pack("<4i6d", 0, 0, 0, 1, 0, 0, 0, y, -x, z) for x, y, z in points)
    entries = struct.pack("<4i", 0, 16, 32, 32) + 31 * struct.pack("<4i", 512, 0, 0, 0)
    path.write_bytes(entries + content)


@pytest.mark.parametrize("source", ["headshape", "coordsystem"])
def test_kit_gets_its_own_run_s_markers_and_its_head_shape(tmp_path, source):
    path = place(tmp_path, "sub-1_task-go_run-01", "meg.sqd", "meg")
    exports.kit(tmp_path, noise(2, 30), 10).rename(path)
    for label, shift in (("run01pre", 0.002), ("run01post", -0.002), ("run02", 0.03)):
        points = apply_trans(TO_DEVICE, COILS) + shift
        markers(path.with_name(f"sub-1_task-go_acq-{label}_markers.mrk"), points)
    elp, hsp = (1e3 * apply_trans(TO_DIGITISER, each) for each in (np.r_[FIDUCIALS, COILS], SHAPE))
    np.savetxt(path.with_name("sub-1_acq-HSP_headshape.pos"), hsp, header="mm", comments="% ")
    if source == "headshape":
        np.savetxt(path.with_name("sub-1_acq-ELP_headshape.pos"), elp)
    else:
        names = ["NAS", "LPA", "RPA", *(f"coil{n}" for n in range(1, 6))]
        fields = {"HeadCoilCoordinates": dict(zip(names, elp.tolist(), strict=True))}
        (tmp_path / "sub-1/sub-1_coordsystem.json").write_text(json.dumps(fields))
    assert_head(chosen(path)[0].info)


def test_opm_inherits_its_sidecars_and_has_its_head_in_the_head_s_frame(tmp_path):
    path, names = place(tmp_path, "sub-1_task-go", "meg.bin", "meg"), list("ABCDE")
    (data := np.arange(500.0).reshape(100, 5)).astype(">f4").tofile(path)
    rows = [(name, "MEGMAG", "fT", "bad" if name == "B" else "good") for name in names]
    table(tmp_path / "task-go_channels.tsv", "name type units status", rows)
    (tmp_path / "task-go_meg.json").write_text('{"SamplingFrequency": 100}')
    sensors = 1e3 * apply_trans(TO_DEVICE, 1.1 * SHAPE)
    rows = [(name, *xyz, 0, 0.6, 0.8) for name, xyz in zip(names, sensors, strict=True)]
    table(sidecar(path, "positions.tsv"), "name Px Py Pz Ox Oy Oz", rows)
    labels, ends = ("nasion", "left", "right"), 1e3 * apply_trans(TO_DEVICE, FIDUCIALS)
    fields = {"AnatomicalLandmarkCoordinates": dict(zip(labels, ends.tolist(), strict=True))}
    path.with_name("sub-1_coordsystem.json").write_text(json.dumps(fields))
    # As CTF's digitiser writes it: a count, centimetres, and fiducials of its own.
    points = 100 * apply_trans(TO_DIGITISER, np.r_[SHAPE, FIDUCIALS])
    rows = [(n, *xyz) for n, xyz in zip([*range(5), *labels], points, strict=True)]
    table(path.with_name("sub-1_headshape.pos"), "5", rows)
    assert_head((raw := opened(path)).info)
    assert raw.info["bads"] == ["B"]
    np.testing.assert_allclose(1e15 * raw.get_data(), data.T, rtol=1e-6)
    assert find_people(Scope(tmp_path))[1] == {"sub-1": [path]}


def test_bti_s_folder_is_the_recording_and_its_table_may_have_the_vendor_s_names(
    tmp_path, monkeypatch
):
    def read(samples, config, shape, rename_channels=True):
        assert (samples.name, config.name, shape.name) == ("c,rfDC", "config", "hs_file")
        names = ["MEG 001", "MEG 002", "MEG 003"] if rename_channels else ["A1", "A3", "A4"]
        return mne.io.RawArray(
            as_raw(noise(500)).get_data()[:3], mne.create_info(names, 100, "mag")
        )

    monkeypatch.setattr(mne.io, "read_raw_bti", read)
    (folder := place(tmp_path, "sub-1_task-go", "meg", "meg")).mkdir()
    for name in ("c,rfDC", "config", "hs_file"):
        (folder / name).write_text("BTi")
    rows = [("A4", "good"), ("A1", "good"), ("A3", "bad")]
    table(sidecar(folder, "channels.tsv"), "name status", rows)
    table(sidecar(folder, "events.tsv"), "onset trial_type", [(2, "go")])
    for path in (folder, folder / "c,rfDC"):
        raw, samples = chosen(path, "go")
        assert raw.ch_names.index(*raw.info["bads"]) == 1 and samples.tolist() == [200]
    assert find_people(Scope(tmp_path))[1] == {"sub-1": [folder]}


def test_landmarks_in_another_system_than_the_coils_are_brought_into_theirs(tmp_path):
    path = place(tmp_path, "sub-1_task-go", "meg.sqd", "meg")
    exports.kit(tmp_path, noise(2, 30), 10).rename(path)
    markers(path.with_name("sub-1_task-go_markers.mrk"), apply_trans(TO_DEVICE, COILS))
    in_mri = apply_trans(TO_DIGITISER, FIDUCIALS).tolist()
    fields = {
        "AnatomicalLandmarkCoordinates": dict(zip(("NAS", "LPA", "RPA"), in_mri, strict=True)),
        "AnatomicalLandmarkCoordinateSystem": "ACPC",
        "HeadCoilCoordinates": {f"coil{n}": [y, -x, z] for n, (x, y, z) in enumerate(COILS, 1)},
        "HeadCoilCoordinateSystem": "KitYokogawa",
    }
    (file := tmp_path / "sub-1/sub-1_coordsystem.json").write_text(json.dumps(fields))
    to_head = chosen(path)[0].info["dev_head_t"]["trans"]
    np.testing.assert_allclose(to_head @ TO_DEVICE, np.eye(4), atol=1e-4)
    file.write_text(json.dumps(fields | {"HeadCoilCoordinateSystem": "Other"}))
    with pytest.raises(ValueError, match="one coordinate system"):
        chosen(path)
