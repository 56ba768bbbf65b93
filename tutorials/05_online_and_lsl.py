"""
Following a moving source, online and from LSL
==============================================

Frames overlap, 50 ms apart. Online, each is estimated from itself and the past, so the solver can
follow a recording as it arrives. The last part needs the ``lsl`` extra.
"""

# %%
# Offline and online
# ------------------

import os
import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_hgpss import make_hgpss_operator, viz
from mne_hgpss.simulation import Patch, simulate_eeg

start, end = (-0.045, -0.068, 0.02), (-0.042, 0.005, 0.045)
simulation = simulate_eeg([Patch(start, 0, 0.6, 200e-9, destination=end)], tmax=0.6)
evoked, forward = simulation.epochs.average(), simulation.forward

# The template generated these data, so here it counts as the person's own anatomy.
operator = make_hgpss_operator(evoked.info, forward, simulation.noise_cov, anatomy="own")
offline = operator.apply(evoked)
online, posterior = operator.apply(evoked, mode="online", return_posterior=True)
estimates = {"Truth": simulation.truth, "Offline": offline, "Online": online}
figure = viz.plot_snapshots(estimates, forward, [0.15, 0.3, 0.45])

# %%
# As a movie, with the credible region shaded:

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
movie = folder / "moving.gif"
viz.save_movie(movie, online.copy().crop(0, None), forward, posterior, n_frames=24)

# %%
# Keep LSL on this machine
# ------------------------
# By default, the Lab Streaming Layer looks for streams all over the local network. This
# configuration, which must be in place before liblsl loads, makes it search and advertise on the
# loopback address alone, with no multicast. It is no firewall: an outlet's ports still listen on
# every interface. Skip it to reach an amplifier on another computer.

(folder / "lsl_api.cfg").write_text("""
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
AddressesOverride = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
""")
os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")

from mne_lsl.player import PlayerLSL
from mne_lsl.stream import StreamLSL

# %%
# Rate, units and lost samples
# ----------------------------
# The solver counts samples, so it cannot notice by itself that some are missing, or that they
# come at another rate than the operator's. The inlet's description and its timestamps show both.
# Leave LSL's ``dejitter`` off, since it would smooth a gap away.

sfreq, picks = evoked.info["sfreq"], evoked.ch_names
jitter = 0.5 / sfreq  # s. Raise it to a chunk's length if the amplifier stamps chunks on arrival.


def to_volts(inlet):
    """Check the inlet's rate, and give each channel's factor: most amplifiers send microvolts."""
    if not np.isclose(inlet.info["sfreq"], sfreq):
        raise ValueError(f"The inlet has {inlet.info['sfreq']:g} Hz, not {sfreq:g} Hz.")
    return 10.0 ** np.array([[power] for _, power in inlet.get_channel_units(picks)])


def feed(stream, data, stamps, previous):
    """Push samples, and declare a gap wherever the timestamps skip. ``previous`` is the last."""
    lost = np.diff(stamps, prepend=previous) - 1 / sfreq
    chunks, start = [], 0
    for stop in np.flatnonzero(lost > jitter):
        print(f"{lost[stop] * sfreq:.0f} samples were lost.")
        chunks += [stream.push(data[:, start:stop]), stream.gap(lost[stop])]
        start = stop
    return [*chunks, stream.push(data[:, start:])]


# %%
# Live
# ----
# A player stands in for the amplifier, and replays the response from a file over and over. Push
# whatever has arrived; the stream returns its estimate 50 to 100 ms later. ``nave`` is needed only
# because these data are an average. Real EEG also needs the filter that the covariance had, from
# ``inlet.filter``.

mne.io.RawArray(evoked.data, evoked.info, verbose=False).save(folder / "raw.fif", verbose=False)
name, duration, patience = f"hgpss-{os.getpid()}", 2.5, 60  # seconds
stream = operator.stream(nave=evoked.nave)
received, stamps, chunks = [], [], []

with mne.use_log_level("warning"), PlayerLSL(folder / "raw.fif", chunk_size=10, name=name):
    inlet = StreamLSL(bufsize=patience, name=name).connect(acquisition_delay=None, timeout=10)
    deadline = time.monotonic() + patience
    try:
        scale = to_volts(inlet)
        while len(stamps) < duration * sfreq:
            if time.monotonic() > deadline:
                raise TimeoutError("The amplifier has stopped sending.")
            time.sleep(0.02)
            inlet.acquire()  # By hand, so that nothing arrives between the next two lines.
            if count := inlet.n_new_samples:
                data, new = (each[..., -count:] for each in inlet.get_data(picks=picks))
                received.append(scale * data)
                chunks += feed(stream, received[-1], new, stamps[-1] if stamps else new[0])
                stamps.extend(new)
    finally:
        inlet.disconnect()
print(f"Samples came at {(len(stamps) - 1) / np.ptp(stamps):.1f} Hz, for a nominal {sfreq:g} Hz.")
chunks = [chunk for chunk in (*chunks, stream.flush()) if chunk]
scratch.cleanup()

# %%
# Whenever the source is probable, its peak travels forwards through the head.

times = np.concatenate([chunk.times for chunk in chunks])
live = np.hstack([chunk.estimate.data for chunk in chunks])
probable = np.hstack([chunk.probability.data for chunk in chunks]).max(axis=0) > 0.25
peaks = 1e3 * forward["source_rr"][abs(live).argmax(axis=0)]

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(times[probable], peaks[probable, 1], ".")
ax.set(xlabel="Time since connecting (s)", ylabel="Peak, towards the nose (mm)")
plt.show()

# sphinx_gallery_thumbnail_number = 2
