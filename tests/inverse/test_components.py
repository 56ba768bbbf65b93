"""Maps of unknown scale get their kind and their place."""

import mne
import numpy as np
import pytest

from mne_hgpss import localize_components, viz
from mne_hgpss.sensors.far_fields import ocular_fields, sensor_geometry
from tests.cli.running import failure, rows, run
from tests.effects.studies import BACK, LEFT, RIGHT, field

XYZ = ["x_mm", "y_mm", "z_mm"]


def near(table, *places):
    found = table[XYZ].to_numpy()
    gaps = np.linalg.norm(found[:, None] - 1e3 * np.array(places), axis=2)
    return len(found) == len(places) and gaps.min(axis=0).max() < 18


def test_each_kind_of_map_is_told(forward, info):
    rng = np.random.default_rng(0)
    eyes = ocular_fields(sensor_geometry(info, info.ch_names), np.array(["eeg"] * info["nchan"]))
    maps = [
        field(forward, BACK),
        -1e9 * (field(forward, LEFT) + field(forward, RIGHT)),
        field(forward, (0, 0.02, 0.04)),
        eyes[0][0],
        np.eye(info["nchan"])[7],
        rng.normal(size=info["nchan"]),
        np.zeros(info["nchan"]),
    ]
    maps = np.transpose([each + 0.03 * each.std() * rng.normal(size=len(each)) for each in maps])
    found = localize_components(maps, forward, info=info)
    assert found.kinds == [*["cortex"] * 3, "eyes", "electrode", *["unexplained"] * 2]
    table = found.to_data_frame().set_index("component")
    assert near(table.loc[[0]], BACK) and near(table.loc[[1]], LEFT, RIGHT)
    assert near(table.loc[[2]], (0, 0.02, 0.04)) and table.loc[4, "channel"] == info.ch_names[7]
    assert found.explained[:3].min() > 0.93 and found.stc.data.shape == (forward["nsource"], 7)
    gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    assert np.corrcoef(gain @ found.stc.data[:, 1], maps[:, 1])[0, 1] > 0.9
    assert len(viz.plot_components(found, forward).axes) == 7 + 3
    for words, arguments in (("need info=", {}), ("Give them as", {"info": info})):
        with pytest.raises((TypeError, ValueError), match=words):
            localize_components(maps.T, forward, **arguments)


@pytest.mark.parametrize("whitened", [False, True])
def test_an_ica_s_maps_are_taken_in_the_channels_own_units(forward, info, whitened):
    rng = np.random.default_rng(0)
    data = np.c_[field(forward, BACK), field(forward, LEFT)] @ rng.laplace(size=(2, 3000))
    raw = mne.io.RawArray(data + 1e-8 * rng.normal(size=data.shape), info).filter(1, None)
    variances = 1e-12 * rng.uniform(0.1, 10, info["nchan"])
    cov = mne.Covariance(variances, info.ch_names, [], [], 100) if whitened else None
    ica = mne.preprocessing.ICA(2, noise_cov=cov, method="infomax", random_state=0)
    with mne.use_log_level("error"):
        ica.fit(raw)
    assert near(localize_components(ica, forward).to_data_frame(), BACK, LEFT)


def test_eeglab_s_components_from_the_command_line(data_dir, tmp_path, capsys):
    path = data_dir / "eeglab/eeglab_data_epochs_ica.set"
    assert run("components", path, "--out", tmp_path / "out") == 0
    table = rows(tmp_path / "out/components.csv")
    of = {number: [row for row in table if row["component"] == str(number)] for number in range(32)}
    assert of[2][0]["kind"] == "eyes" and (tmp_path / "out/components.png").exists()
    (frontal,) = of[0]  # One dipole explains it.
    assert float(frontal["y_mm"]) > 0
    assert "no ICA" in failure(
        capsys, "components", data_dir / "eeglab/eeglab_data.set", "--out", tmp_path
    )
