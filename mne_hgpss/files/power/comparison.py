"""From one file or two to the two covariances that the solver sets against each other."""

import os
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ..._notes import Note, as_notes, caution
from ...template.names import listing
from ..artefacts.rejection import average_referenced, check_likeness
from ..cleaning import check_potentials, choose_channels
from ..formats import main_file, read_covariance, read_forward
from ..reading import MAX_EEG, blaming, noting, open_recording
from ..segments import Data, Listed
from ..settings import Options, RecordingError
from .welch import BandPower, band_power, screened, segmented
from .windows import Condition, around, whole

MIN_SAMPLES = 1.5  # Independent ones for each signal. With fewer, chance alone makes huge ratios.
LOST = 1e-9  # Of the largest eigenvalue: a direction that referencing or cleaning has removed.
OVERLAP = 0.25  # Of two conditions' time: the share in common that earns a warning,
SAME = 0.9  # and a refusal.
OTHER_UNITS = 1e3  # No state of the brain changes the whole spectrum by this factor.


@dataclass(frozen=True)
class Comparison:
    """Band power that is ready to be localised."""

    band: tuple[float, float]  # Hz
    powers: dict[str, BandPower]  # By name: one condition, or that and its reference.
    noise_cov: mne.Covariance  # The second condition's, or noise.
    infos: list[mne.Info]  # Each condition's. The first has just the channels in use.
    forward: mne.Forward
    subjects_dir: Path | None
    notes: list[Note]

    @property
    def cov(self) -> mne.Covariance:
        """The first condition's power."""
        return next(iter(self.powers.values())).cov

    @property
    def info(self) -> mne.Info:
        """Its channels."""
        return self.infos[0]

    @property
    def kinds(self) -> np.ndarray:
        """The type of each channel in the covariances and the spectra."""
        return np.array(self.info.get_channel_types(self.cov.ch_names))


def load_power(path: str | os.PathLike, settings: Options) -> Comparison:
    """Measure the power that ``settings`` ask for. The recording is neither copied nor filtered."""
    path = Path(path)
    band = settings.power_band
    with noting() as notes:
        forward = None if settings.forward is None else read_forward(Path(settings.forward))
        given = None if settings.cov is None else read_covariance(Path(settings.cov))
        other = _other_file(path, settings)
        data, chosen = open_recording(path, settings, notes)
        with blaming(path):
            labels = _labels(path, other, settings)
            conditions = _conditions(data, settings.event, labels[0], settings, notes)
            if settings.versus is not None and other is None:
                conditions += _conditions(data, settings.versus, labels[1], settings, notes)
            first = conditions[0].inst
            forward, subjects_dir, names = choose_channels(first, forward, chosen, notes)
        types = dict(zip(first.ch_names, first.get_channel_types(), strict=True))
        ref_meg = [name for name in names if types[name] == "ref_meg"]
        names = [name for name in names if name not in ref_meg]
        if other is not None:
            data = open_recording(other, settings, notes)[0]
            with blaming(other):
                conditions += _conditions(data, settings.event, labels[1], settings, notes)
                names = _also_good_in(conditions[1].inst, names, other, notes)
        with blaming(path):
            _check_overlap(conditions, notes)
            conditions = segmented(conditions, band, notes)
            conditions, names = screened(conditions, names, settings.reject, notes)
            powers = {each.name: band_power(each, names, band) for each in conditions}
            info = mne.pick_info(first.info, mne.pick_channels(first.ch_names, names + ref_meg))
            kinds = np.array(info.get_channel_types(names))
            _check_powers(powers, band, kinds, notes)
        cov, *others = (each.cov for each in powers.values())
        if subjects_dir is not None and "eeg" in kinds:
            check_likeness(cov.data, names, forward, notes)
        reference = others[0] if others else _noise(cov, kinds, given, settings, notes)
    infos = [info, *(each.inst.info for each in conditions[1:])]
    return Comparison(
        band=band,
        powers=powers,
        noise_cov=reference,
        infos=infos,
        forward=forward,
        subjects_dir=subjects_dir,
        notes=as_notes(notes),
    )


def _other_file(path: Path, settings: Options) -> Path | None:
    """Tell --versus FILE from --versus EVENT. An event may well be named like a folder."""
    if settings.versus is None:
        return None
    other = Path(settings.versus)
    if settings.event is not None and not (other.suffix and os.path.exists(other)):
        return None
    if not os.path.exists(other):
        raise RecordingError(
            f"{other} does not exist. --versus is another file, or with --event another event."
        )
    if path.exists() and main_file(other).samefile(main_file(path)):
        raise RecordingError("--versus names the same file again. Give another file or event.")
    return other


def _labels(path: Path, other: Path | None, settings: Options) -> list[str]:
    if other is None:
        return [path.name if settings.event is None else settings.event, settings.versus or ""]
    files = [path.name, other.name] if path.name != other.name else [str(path), str(other)]
    return [file if settings.event is None else f"{settings.event} in {file}" for file in files]


def _conditions(
    data: Data | Listed, event: str | None, name: str, settings: Options, notes: list[str]
) -> list[Condition]:
    if event is None:
        found = [whole(data, name, settings, notes)]
    else:
        found = around(data, event, name, settings, notes)
    low, high = settings.power_band
    info = found[0].inst.info
    if high > info["sfreq"] / 2:
        raise RecordingError(
            f"--power reaches {high:g} Hz, past its Nyquist rate of {info['sfreq'] / 2:g} Hz, half "
            "of its sampling rate. Give a lower band."
        )
    if low >= info["lowpass"] or high <= info["highpass"]:
        notes.append(
            caution(
                f"The header of '{name}' says that it was filtered to {info['highpass']:g} to "
                f"{info['lowpass']:g} Hz, which leaves little of the band. Look at the spectrum."
            )
        )
    return found


def _also_good_in(
    inst: mne.io.BaseRaw | mne.BaseEpochs, names: list[str], path: Path, notes: list[str]
) -> list[str]:
    check_potentials(inst)
    lacking = [name for name in names if name not in inst.ch_names or name in inst.info["bads"]]
    if len(lacking) > len(names) / 2:
        raise RecordingError(
            f"it lacks most of the first file's good channels ({listing(lacking, 3)}), and has "
            f"{listing(inst.ch_names, 3)}. Give two recordings with the same channel names."
        )
    if lacking:
        notes.append(f"Left out as bad or missing in {path.name}: {listing(lacking)}.")
    return [name for name in names if name not in lacking]


def _check_overlap(conditions: list[Condition], notes: list[str]) -> None:
    first, last = conditions[0], conditions[-1]
    if first is last:
        return
    if first.inst is last.inst:
        share = first.shared_with(last)
    else:  # Each choice of epochs is a copy.
        own, other = (each.read(each.spans[0], [0, -1]) for each in (first, last))
        share = float(first.seconds == last.seconds and np.array_equal(own, other))
    common = f"'{first.name}' and '{last.name}' have {share:.0%} of their time in common"
    if share > SAME or first.name == last.name:
        raise RecordingError(f"{common}. Give another --versus, or a shorter window with --tmax.")
    if share > OVERLAP:
        notes.append(caution(f"{common}, which hides a change. Shorten the window with --tmax."))


def _check_powers(
    powers: dict[str, BandPower], band: tuple[float, float], kinds: np.ndarray, notes: list[str]
) -> None:
    width = band[1] - band[0]
    ranks = []
    levels = []
    for name, power in powers.items():
        ranks.append(sum(len(_strengths(power.cov, kinds, kind)) for kind in _rank_groups(kinds)))
        if 2 * width * power.seconds < MIN_SAMPLES * ranks[-1]:
            raise RecordingError(
                f"'{name}' has too little data for this band: {power.seconds:.3g} s, where "
                f"{len(kinds)} channels and a width of {width:g} Hz need "
                f"{MIN_SAMPLES * len(kinds) / (2 * width):.3g} s. Give more data or a wider band."
            )
        levels.append(np.median(power.spectrum.sum(axis=1)) * power.frequencies[1])
        if set(kinds) == {"eeg"} and np.sqrt(levels[-1]) > MAX_EEG:
            notes.append(
                caution(
                    f"The EEG of '{name}' has an amplitude of {np.sqrt(levels[-1]):.2g} V. If the "
                    "file has µV where V belong, the power is 10¹² times too large. Check its "
                    "units."
                )
            )
    if max(levels) > OTHER_UNITS * min(levels):
        raise RecordingError(
            f"the whole spectra of {' and '.join(map(repr, powers))} differ by a factor of over "
            f"{OTHER_UNITS:g}. Check that both have the same units and gain."
        )
    if ranks[0] != ranks[-1]:
        notes.append(
            caution(
                f"The two have {ranks[0]} and {ranks[-1]} independent signals, so they seem to "
                "have been cleaned differently, as by ICA or interpolation. What was removed from "
                "only one may show as a change. Clean both alike."
            )
        )


def _rank_groups(kinds: np.ndarray) -> list[tuple[str, ...]]:
    """Maxwell filtering mixes the two kinds of MEG."""
    return [("mag", "grad"), *((kind,) for kind in set(kinds) - {"mag", "grad"})]


def _strengths(cov: mne.Covariance, kinds: np.ndarray, among: tuple[str, ...]) -> np.ndarray:
    """Give the eigenvalues that are not lost, as shares of each kind's mean power."""
    rows = np.isin(kinds, among)
    matrix = cov.data[rows][:, rows]
    kinds = kinds[rows]
    if not matrix.any():
        return np.empty(0)
    variances = matrix.diagonal()
    units = np.sqrt([variances[kinds == kind].mean() or 1 for kind in kinds])
    matrix = matrix / np.outer(units, units)
    if among == ("eeg",):  # The reference is no difference in rank.
        matrix = average_referenced(matrix)
    values = np.linalg.eigvalsh(matrix)
    return values[values > LOST * values[-1]]


def _noise(
    cov: mne.Covariance,
    kinds: np.ndarray,
    given: mne.Covariance | None,
    settings: Options,
    notes: list[str],
) -> mne.Covariance:
    if given is not None:
        notes.append(
            f"The reference is the noise in {settings.cov}, which was taken to be filtered to the "
            "same band."
        )
        return given
    notes.append(
        "The reference is white sensor noise, at the median eigenvalue of the data's covariance."
    )
    return white_noise(cov, kinds)


def white_noise(cov: mne.Covariance, kinds: np.ndarray) -> mne.Covariance:
    """Give sensor noise at the power of a covariance's median pattern."""
    variances = np.zeros(len(kinds))
    for kind in set(kinds):
        values = _strengths(cov, kinds, (kind,))
        if len(values):
            variances[kinds == kind] = np.median(values) * cov.data.diagonal()[kinds == kind].mean()
    return mne.Covariance(variances, cov.ch_names, [], cov["projs"], cov.nfree)
