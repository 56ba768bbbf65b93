"""What the solver learns of a recording beside its samples: its cuts, and where the head lay."""

import mne
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_inverse
from mne_hgpss.sensors.channels import common_channels
from mne_hgpss.sensors.recording import Recording
from tests import lab


@pytest.mark.parametrize("mark", ["BAD boundary", "boundary", "New Segment/"])
def test_a_fit_starts_afresh_at_a_cut(scene, operator, mark):
    data, cut = lab.as_form("raw", scene.evoked).get_data(), 43  # In the burst, and in a frame.
    raw = mne.io.RawArray(data, scene.evoked.info, first_samp=777)
    raw.set_annotations(mne.Annotations(cut / lab.SFREQ, 0, mark))
    pieces = zip(np.split(data, [cut], axis=1), (777, 777 + cut), strict=True)
    parts = [mne.io.RawArray(part, raw.info, first) for part, first in pieces]
    apart = np.hstack([operator.apply(part).data for part in parts])
    lab.assert_same(operator.apply(raw).data, apart, 1e-6)


def moved(evoked, millimetres):
    evoked = evoked.copy()
    evoked.info["dev_head_t"]["trans"][2, 3] += millimetres / 1e3
    return evoked


def test_a_forward_for_another_head_position(meeg_scene):
    evoked, forward, cov = meeg_scene.evoked, meeg_scene.forward, meeg_scene.cov
    with pytest.raises(RuntimeWarning, match="head position .* 12 mm from that of the forward"):
        apply_hgpss_inverse(moved(evoked, 12), forward, cov)
    with pytest.warns(RuntimeWarning, match="12 mm from that of the list's first"):
        Recording([evoked, moved(evoked, 12)])
    common_channels(moved(evoked, 1).info, forward, cov)
    common_channels(moved(evoked, 12).pick("eeg").info, forward, cov)
