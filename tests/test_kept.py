"""Geometry is kept by its content, within a bound, and changes no result."""

import numpy as np

from mne_hgpss import _kept, apply_hgpss_inverse
from mne_hgpss.solver import layout
from tests import lab


def test_results_are_kept_by_content_and_the_oldest_go_first(monkeypatch):
    monkeypatch.setattr(_kept, "_kept", {})
    monkeypatch.setattr(_kept, "MAX_BYTES", 20_000)  # Two of these results.
    calls = []

    @_kept.kept
    def doubled(values):
        calls.append(values[0])
        return 2 * values

    for number in (1, 1, 2, 1, 3, 1, 2):
        assert (doubled(np.full(1000, float(number))) == 2 * number).all()
    assert calls == [1, 2, 3, 2]


def test_a_second_fit_shares_the_layout_and_gives_the_same_result(scene, monkeypatch):
    monkeypatch.setattr(_kept, "_kept", {})
    first = scene.solve()
    monkeypatch.setattr(layout, "make_patches", None)
    np.testing.assert_array_equal(scene.solve().data, first.data)


def test_a_forward_that_was_changed_in_place_is_read_afresh(scene, monkeypatch):
    forward = scene.forward.copy()
    before = apply_hgpss_inverse(scene.evoked, forward, scene.cov)
    forward["source_rr"] *= 0.7
    after = apply_hgpss_inverse(scene.evoked, forward, scene.cov)
    monkeypatch.setattr(_kept, "_kept", {})
    lab.assert_same(after, apply_hgpss_inverse(scene.evoked, forward, scene.cov), 1e-12)
    assert not np.allclose(before.data, after.data, atol=1e-3 * abs(before.data).max())
