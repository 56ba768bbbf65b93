"""Online estimates: causal, and the same however the samples arrive."""

import pickle

import numpy as np
import pytest

from mne_hgpss import EPOptions, Prior, make_hgpss_operator
from tests import lab

START = 3 * lab.FRAME


@pytest.fixture(scope="module")
def online(scene, operator):
    return operator.apply(scene.evoked, mode="online", return_posterior=True)


def new_stream(operator):
    return operator.stream(nave=lab.NAVE, tmin=lab.TMIN)


def finished(received):
    """Count the samples that are final: up to the centre of the last full frame."""
    return 0 if received < START else (received // lab.FRAME - 1) * lab.FRAME + 1


@pytest.mark.filterwarnings("ignore:A clear response is left unexplained")  # it is scrambled
@pytest.mark.parametrize("changed", [START, START + 9, START + 10, 45, 56])
def test_look_ahead_ends_with_the_frame_after_the_nearest_centre(scene, operator, online, changed):
    data = scene.evoked.data.copy()
    data[:, changed:] = 30 * data[::-1, changed:]
    data[5, changed:] = 0
    estimate, posterior = operator.apply(
        lab.with_data(scene.evoked, data), mode="online", return_posterior=True
    )
    pairs = [(estimate, online[0])]
    pairs += [(getattr(posterior, k), getattr(online[1], k)) for k in ("probability", "std")]
    final = finished(changed)
    for new, old in pairs:
        np.testing.assert_array_equal(new.data[:, :final], old.data[:, :final])
    assert (estimate.data[:, final] != online[0].data[:, final]).any()


def test_each_sample_comes_out_as_soon_as_it_is_final(scene, operator):
    stream = new_stream(operator)
    counts = np.cumsum([len(stream.push(sample[:, None])) for sample in scene.evoked.data.T])
    assert counts.tolist() == [finished(k + 1) for k in range(lab.N_TIMES)]
    assert len(stream.flush()) == lab.N_TIMES - finished(lab.N_TIMES)
    assert not stream.flush()


@pytest.mark.parametrize("n_cuts", [0, 1, 5, 20, 200])
def test_any_chunking_gives_the_online_result(scene, operator, online, n_cuts):
    cuts = np.sort(np.random.default_rng(n_cuts).integers(0, lab.N_TIMES + 1, n_cuts))
    chunks = lab.streamed(new_stream(operator), np.split(scene.evoked.data, cuts, axis=1))
    lab.assert_same(lab.joined(chunks), online[0], 1e-5)
    for name in ("probability", "std"):
        lab.assert_same(lab.joined(chunks, name), getattr(online[1], name), 1e-5)
    for times in ([chunk.times for chunk in chunks], [chunk.estimate.times for chunk in chunks]):
        np.testing.assert_allclose(np.concatenate(times), scene.evoked.times, atol=1e-9)
    assert scene.miss(online[0]) < lab.NEAR


@pytest.mark.parametrize(
    ("frame_length", "start", "batch"), [(0.0, 3, 1), (0.025, 1, 2), (0.04, 2, 3), (1.0, 3, 1)]
)
def test_other_frames_and_batches(scene, frame_length, start, batch):
    settings = {
        "prior": Prior(frame_length=frame_length),
        "options": EPOptions(start_length=start, batch_length=batch),
    }
    evoked = scene.evoked.copy().crop(0.03, 0.16)
    operator = make_hgpss_operator(evoked.info, scene.forward, scene.cov, **settings)
    stream = operator.stream(nave=lab.NAVE, tmin=evoked.tmin)
    chunks = lab.streamed(stream, np.array_split(evoked.data, 9, axis=1))
    lab.assert_same(lab.joined(chunks), operator.apply(evoked, mode="online"), 1e-5)


def test_one_block_over_all_the_data_is_offline(scene):
    options = EPOptions(start_length=lab.N_TIMES // lab.FRAME + 2)
    lab.assert_same(scene.solve(mode="online", options=options), scene.solve(), 1e-5)


@pytest.mark.parametrize("at", [0, 10, 37])
def test_refused_chunks_leave_the_stream_as_it_was(scene, operator, online, at):
    stream, (before, after) = new_stream(operator), np.split(scene.evoked.data, [at], axis=1)
    first = stream.push(before)
    holed = after.copy()
    holed[0, 2] = np.nan
    refusals = [
        (holed, f"'Fp1' holds NaN at {scene.evoked.times[at + 2]:.3f} s"),
        (after * 1j, "Complex"),
        *((wrong, "46 channels") for wrong in (after.T, after[1:], after[:, 0], "text", None)),
        ([after[0], after[1, 1:]], "46 channels.*list"),
        (lab.as_form("raw", scene.evoked), "46 channels.*RawArray"),
    ]
    for data, message in refusals:
        with pytest.raises(ValueError, match=message):
            stream.push(data)
    with pytest.raises(ValueError, match="duration"):
        stream.gap(-1)
    chunks = [first] * bool(first) + lab.streamed(stream, [after])
    lab.assert_same(lab.joined(chunks), online[0], 1e-5)


def test_the_caller_may_reuse_its_buffer(scene, operator, online):
    buffer = np.empty((46, 4))

    def parts():
        for part in np.split(scene.evoked.data, 16, axis=1):
            buffer[:] = part
            yield buffer

    lab.assert_same(lab.joined(lab.streamed(new_stream(operator), parts())), online[0], 1e-5)


@pytest.mark.parametrize("n_before", [0, 5, 30])
def test_gap_keeps_true_times_and_starts_afresh(scene, operator, online, n_before):
    stream = new_stream(operator)
    before = [stream.push(scene.evoked.data[:, :n_before]), stream.gap(2.0)]
    after = lab.streamed(stream, [scene.evoked.data])
    times = np.concatenate([chunk.times for chunk in before + after])
    later = scene.evoked.times + n_before / lab.SFREQ + 2
    np.testing.assert_allclose(times, np.r_[scene.evoked.times[:n_before], later], atol=1e-9)
    shifted = scene.evoked.copy().shift_time(later[0], relative=False)
    lab.assert_same(lab.joined(after), operator.apply(shifted, mode="online"), 1e-5)


def test_stream_of_labels(scene, operator):
    regions = [np.arange(10), np.array([scene.source])]
    chunks = lab.streamed(operator.stream(labels=regions, nave=lab.NAVE), [scene.evoked.data])
    expected = operator.apply(scene.evoked, mode="online", labels=regions)
    lab.assert_same(np.hstack([chunk.estimate for chunk in chunks]), expected, 1e-5)
    assert np.hstack([chunk.probability for chunk in chunks]).shape == (2, lab.N_TIMES)


def test_nothing_grows_and_a_source_after_silence_is_found(scene, operator):
    stream, sizes = operator.stream(), []
    for noise in lab.draw(scene.cov, 4, 25 * lab.FRAME):
        stream.push(noise)
        sizes.append(len(pickle.dumps(stream._stretch)))
    assert sizes[-1] - sizes[1] < 200_000
    chunk = stream.push(lab.as_form("raw", scene.evoked).get_data(start=30, stop=30 + START))
    assert scene.miss(chunk.estimate) < lab.NEAR
