"""Small recordings, and the least that each format needs to hold them."""

import struct

import mne
import numpy as np
import pytest
from scipy.io import savemat

from mne_hgpss.files.events import select
from mne_hgpss.files.reading import Options, RecordingError, noting, open_recording
from mne_hgpss.files.segments import Listed

NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1", "O2"]
SFREQ = 100


def noise(*shape):
    """Draw volts shaped ([trials,] channels, times)."""
    return 1e-5 * np.random.default_rng(0).standard_normal((*shape[:-1], len(NAMES), shape[-1]))


def as_raw(data, marks=(), first_samp=0):
    """Make a Raw. A mark is a description, its first sample and its length."""
    raw = mne.io.RawArray(data, mne.create_info(NAMES, SFREQ, "eeg"), first_samp)
    for text, sample, length in marks:
        raw.annotations.append(raw.first_time + sample / SFREQ, length / SFREQ, text)
    return raw


def listed(path):
    with noting() as notes:
        return open_recording(path, Options(), notes)[0]


def opened(path):
    return data.data if isinstance(data := listed(path), Listed) else data


def chosen(path, wanted=None):
    """Give the data that a name selects, and the event's samples if they are continuous."""
    return select(listed(path), wanted, [])


def refusal(path, wanted=None):
    with pytest.raises(RecordingError) as caught:
        chosen(path, wanted)
    return str(caught.value)


def assert_holds(inst, data, tmin):
    np.testing.assert_allclose(inst.get_data("eeg"), data, atol=1e-8)
    assert inst.times[0] == pytest.approx(tmin)


def brainvision(folder, data, markers, **header):
    """Write a .vhdr and its companions. A marker is a type, a description and a sample from 0."""
    (1e6 * data).T.astype("<f4").tofile(folder / "a.eeg")
    header |= {"DataFile": "a.eeg", "MarkerFile": "a.vmrk", "DataFormat": "BINARY"}
    header |= {"DataOrientation": "MULTIPLEXED", "NumberOfChannels": len(NAMES)}
    lines = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]"]
    lines += [f"{key}={value}" for key, value in header.items()]
    lines += [f"SamplingInterval={1e6 / SFREQ:g}", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32"]
    lines += ["[Channel Infos]", *(f"Ch{n}={name},,1,uV" for n, name in enumerate(NAMES, 1))]
    (folder / "a.vhdr").write_text("\n".join([*lines, ""]))
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Common Infos]"]
    lines += ["DataFile=a.eeg", "[Marker Infos]"]
    for n, (kind, text, sample) in enumerate([("New Segment", "", 0), *markers], 1):
        lines.append(f"Mk{n}={kind},{text},{sample + 1},1,0")
    (folder / "a.vmrk").write_text("\n".join([*lines, ""]))
    return folder / "a.vhdr"


def structs(rows):
    """Make a MATLAB array of structures."""
    return np.array([tuple(row.values()) for row in rows], [(key, object) for key in rows[0]])


def cells(items):
    """Make a MATLAB cell array."""
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def eeglab(folder, data, events, **fields):
    """Write a .set and its .fdt. An event is a type, a sample from 0 and a length."""
    trials = data.reshape(-1, *data.shape[-2:])
    (1e6 * trials).swapaxes(1, 2).astype("<f4").tofile(folder / "a.fdt")
    content = dict(zip(("trials", "nbchan", "pnts"), map(float, trials.shape), strict=True))
    content |= {"data": "a.fdt", "srate": float(SFREQ), "xmin": 0.0}
    content["event"] = structs(
        [{"type": kind, "latency": at + 1.0, "duration": float(n)} for kind, at, n in events]
    )
    content |= {"chanlocs": structs([{"labels": name} for name in NAMES])} | fields
    content["xmax"] = content["xmin"] + (content["pnts"] - 1) / SFREQ
    savemat(folder / "a.set", {"EEG": content}, appendmat=False)
    return folder / "a.set"


def edf(path, data, *, status=None, notes=None):
    """Write one-second records: BDF with a Status line, or EDF+D with each record's annotations."""
    bdf, count, records = status is not None, len(NAMES) + 1, data.shape[1] // SFREQ

    def field(width, first, last=None):
        return f"{first:<{width}}" * (count - 1) + f"{first if last is None else last:<{width}}"

    labels = [*NAMES, "Status" if bdf else "EDF Annotations"]
    header = f"{'X X X X':80}{'Startdate 01-JAN-2020 X X X':80}01.01.2010.00.00"
    header += f"{256 * (count + 1):<8}{'24BIT' if bdf else 'EDF+D':44}{records:<8}{1:<8}{count:<4}"
    header += "".join(f"{label:16}" for label in labels) + field(80, "") + field(8, "uV", "")
    header += field(8, -320, -32000) + field(8, 320, 32000) + field(8, -32000) + field(8, 32000)
    header += field(80, "") + field(8, SFREQ) + field(32, "")
    content, width = (b"\xffBIOSEMI" if bdf else b"0       ") + header.encode(), 3 if bdf else 2
    steps = np.rint(np.vstack([1e8 * data, status]) if bdf else 1e8 * data).astype("<i4")
    for index, record in enumerate(np.split(steps, records, axis=1)):
        content += record.copy().view("u1").reshape(-1, 4)[:, :width].tobytes()
        content += b"" if bdf else notes[index].encode().ljust(2 * SFREQ, b"\0")
    path.write_bytes(content)
    return path


def neuroscan(folder, data, events, width, counted):
    """Write a .cnt of 0.01 µV steps. An event is a code, its flags and a sample from 0."""
    header, first = bytearray(900), 900 + 75 * len(NAMES)
    samples = np.rint(1e8 * data).T.astype(f"<i{width}").tobytes()
    struct.pack_into("10s12s", header, 225, b"01/01/20", b"12:00:00")
    struct.pack_into("<H4xH", header, 370, len(NAMES), SFREQ)
    struct.pack_into("<i18xI", header, 864, counted * data.shape[1], first + len(samples))
    for n, name in enumerate(NAMES):
        place = np.cos(n) * n, np.sin(n) * n
        header += struct.pack("<10s9x2f32xf8xf", name.encode(), *place, 2.048, 1)
    table = b"".join(
        struct.pack("<HxBl11x", code, flags, first + sample * width * len(NAMES))
        for code, flags, sample in events
    )
    (folder / "a.cnt").write_bytes(header + samples + struct.pack("<Bll", 2, len(table), 0) + table)
    return folder / "a.cnt"


def ctf(folder, trials, zero, nave=0):
    """Write a .ds of EEG, with the two silent MEG channels that MNE's reader needs."""
    path, (count, _, length) = folder / "a.ds", trials.shape
    header = bytearray(b"MEG41RS".ljust(1846, b"\0"))
    struct.pack_into(">h255s255s", header, 776, nave, b"12:00", b"01/01/2020")
    sizes = length, len(NAMES) + 2, SFREQ, length / SFREQ, count, zero
    struct.pack_into(">ih2xddh2xi", header, 1288, *sizes)
    header += b"".join(struct.pack("32s", name.encode()) for name in [*NAMES, "MZC01", "BG1"])
    header += len(NAMES) * struct.pack(">h6x3d1296x", 9, 1, 1e9, 1)
    coil = struct.pack(">3d8x3d8xh6xd560x", 0, 0, 15, 0, 0, 1, 1, 2.5)
    for kind in (5, 0):
        header += struct.pack(">h6x3d8xh6x", kind, 1, 1e15, 1, 1) + 2 * coil
    header += struct.pack(">h32s4s4xh1550s400x", 1, b"MZC01", b"G1BR", 1, b"BG1")
    path.mkdir()
    (path / "a.res4").write_bytes(header)
    steps = np.rint(1e9 * np.pad(trials, [(0, 0), (0, 2), (0, 0)])).astype(">i4")
    (path / "a.meg4").write_bytes(b"MEG41CP\0" + steps.tobytes())
    coils = {"nasion": (10, 0), "left ear": (0, 7), "right ear": (0, -7)}
    (path / "a.hc").write_text(
        "".join(
            f"measured {name} coil position relative to {frame} (cm):\n"
            f"\tx = {x}\n\ty = {y}\n\tz = 0\n"
            for frame in ("dewar", "head")
            for name, (x, y) in coils.items()
        )
    )
    return path


def persyst(folder, data, comments, clock):
    """Write a .lay and its .dat. ``clock`` gives the seconds since midnight at some samples."""
    np.rint(1e9 * data).T.astype("<i4").tofile(folder / "a.dat")
    lines = ["[FileInfo]", "File=a.dat", "FileType=Interleaved", f"SamplingRate={SFREQ}"]
    lines += ["HeaderLength=0", "Calibration=0.001", f"WaveformCount={len(NAMES)}", "DataType=7"]
    lines += ["[ChannelMap]", *(f"{name}={n}" for n, name in enumerate(NAMES, 1)), "[Patient]"]
    lines += ["First=A", "Last=B", "Sex=m", "Hand=r", "BirthDate=01/01/90"]
    lines += ["TestDate=2020.01.01", "TestTime=23:59:55"]
    lines += ["[SampleTimes]", *(f"{sample}={time}" for sample, time in clock.items())]
    lines += ["[Comments]", *(f"{sample / SFREQ},0,0,100,{text}" for text, sample in comments)]
    (folder / "a.lay").write_text("\n".join([*lines, ""]))
    return folder / "a.lay"


def curry(folder, trials, zero, table, points, names=NAMES):
    """Write a .cdt and its header. A row of ``table`` is trials averaged, type and acceptance."""
    (1e6 * trials).swapaxes(1, 2).astype("<f4").tofile(folder / "a.cdt")
    fields = {"NumSamples": trials.shape[2], "NumChannels": len(names), "NumTrials": len(trials)}
    fields |= {"SampleFreqHz": SFREQ, "SampleTimeUsec": 1e6 / SFREQ, "DataByteOrder": "INTEL"}
    fields |= {"TriggerOffsetUsec": -1e6 * zero / SFREQ, "DataFormat": 6, "AmplifierInfo": "A"}
    for part in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec"):
        fields[f"Start{part}"] = 2020 if part == "Year" else 1
    lines = [f"   {key} = {value}" for key, value in fields.items()]
    lines += ["DEVICE_PARAMETERS START", "   DataUnit = uV", f"   NumChanThisGroup = {len(names)}"]
    lines += ["DEVICE_PARAMETERS END"]
    lists = {
        "LABELS": names,
        "SENSORS": ["\t".join(map(str, 1e3 * xyz * [-1, -1, 1])) for xyz in points],
        "IMPEDANCE_VALUES": ["\t".join("1" * len(names))],
        "EPOCH_LABELS": [f"kind{kind}" for _, kind, _ in table],
        "EPOCH_INFORMATION": [f"{n}\t{n}\t{kind}\t{ok}\t1\t0\t0" for n, kind, ok in table],
    }
    for name, rows in lists.items():
        lines += [f"{name} START", f"{name} END", f"{name} START_LIST", *rows, f"{name} END_LIST"]
    (folder / "a.cdt.dpa").write_text("\n".join([*lines, ""]))
    return folder / "a.cdt"


def kit(folder, trials, zero):
    """Write a .sqd of EEG epochs: a directory, and the six parts that it points to."""
    system = struct.pack("<3i256xi", 2, 4, 0, len(NAMES)).ljust(716, b"\0")
    channels = [struct.pack("<ii4x8s6xd", -2, n, s.encode(), 1e-9) for n, s in enumerate(NAMES)]
    parts = {
        1: system + struct.pack("<d3i", 10, 0, 32, 14),
        4: b"".join(channels),
        5: bytes(16 * len(NAMES)),
        7: bytes(4),
        8: struct.pack("<id4i", 3, SFREQ, trials.shape[2], zero, 1, len(trials)),
        9: np.rint(1e9 * trials).swapaxes(1, 2).astype("<i4").tobytes(),
    }
    count = 32
    entries, content = [struct.pack("<4i", 0, 16, count, count)], b""
    for index in range(1, count):
        entries.append(struct.pack("<4i", 16 * count + len(content), len(channels[0]), 0, 0))
        content += parts.get(index, b"")
    (folder / "a.sqd").write_bytes(b"".join(entries) + content)
    return folder / "a.sqd"
