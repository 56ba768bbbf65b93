"""A stream does little while nothing is new, and loses nothing by it."""

import numpy as np
import pytest
from mne_hgpss.places.sweeps import Block
from mne_hgpss.solver.coast import COAST

from mne_hgpss import make_hgpss_operator
from mne_hgpss.solver.block import BlockSolver
from tests import lab

N_FRAMES = 60
SAMPLES = np.arange(N_FRAMES * lab.FRAME)


@pytest.fixture(scope="module")
def operator(scene):
    return make_hgpss_operator(scene.evoked.info, scene.forward, scene.cov, anatomy="own")


def counted(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or method(*arguments))
    return calls


def streamed(scene, operator, signal):
    data = signal + lab.draw(scene.cov, len(SAMPLES))
    return lab.streamed(operator.stream(), np.split(data, N_FRAMES, axis=1))


def test_a_steady_source_is_seldom_searched_for_and_keeps_its_course(scene, operator, monkeypatch):
    searches = counted(monkeypatch, BlockSolver, "_search")
    fits = counted(monkeypatch, Block, "settle")
    field = lab.unit_field(scene.forward, scene.cov)[1]
    wave = 5 * np.sin(SAMPLES / 3) * (1.5 + np.cos(SAMPLES / 40))
    estimate = lab.joined(streamed(scene, operator, np.outer(field, wave)))
    assert len(searches) < N_FRAMES / 10
    assert N_FRAMES // (COAST + 1) <= len(fits) < N_FRAMES / 3
    gain = lab.normal_gain(scene.forward)
    explained, field = gain @ estimate.data, field - field.mean()
    course = field @ explained / (field @ field)
    assert np.linalg.norm(course - wave) < 0.1 * np.linalg.norm(wave)
    assert scene.miss(estimate) < lab.NEAR


@pytest.mark.parametrize("onset", range(40, 41 + COAST, 2))
def test_a_second_source_is_found_in_its_first_frame(scene, operator, onset):
    first = lab.unit_field(scene.forward, scene.cov)[1]
    source, second = lab.unit_field(scene.forward, scene.cov, (0.04, -0.04, 0.07))
    on = onset * lab.FRAME <= SAMPLES
    signal = np.outer(first, 5 * np.sin(SAMPLES / 3)) + np.outer(second, 3 * on)
    probability = np.hstack([c.probability.data for c in streamed(scene, operator, signal) if c])
    places = scene.forward["source_rr"]
    near = probability[np.linalg.norm(places - places[source], axis=1) < lab.NEAR].max(axis=0)
    middle = onset * lab.FRAME + lab.FRAME // 2
    assert near[: middle - lab.FRAME].max() < 0.1 and near[middle] > 0.3
