"""What a channel's name says, however a lab spells it."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache

import mne
import numpy as np
from mne.utils import warn

OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # The 10-20 system, then 10-10.
# What may follow a dash as the reference of a referential recording.
REFERENCE = re.compile(r"ref\d*|le|re|ar|av|avg|ave|average|car|cms|gnd|g\d|org|lm|([am][12]){1,2}")
NOT_SCALP = re.compile(
    r"eog|ecg|ekg|emg|"
    r"^(?:[hv]eo[glrud]?|[lr]oc|[lr]?eye[a-z]*|[lsi]o[12]|exg|gsr|eda|erg|resp[a-z]*|plet[a-z]*|"
    r"temp|status|trig[a-z]*|sti|stim[a-z]*|marker|mk|events?|photic|pulse|spo2|sao2|chin|aux|"
    r"misc|dc|acc[a-z]*|gyro[a-z]*|audio|photo[a-z]*)(?![a-z])"
)
# The nasion and the left and right ear points, in lower case and without spaces or signs.
FIDUCIAL_NAMES = tuple(
    re.compile(rf"(fid(ucial)?)?({names})")
    for names in (
        "nasion|nasio|nas|nz|na|n|nose",
        "l|l(pa|pp|hj|e)|p?al|(?<=fid)t9|(l|left)(ear|tragus|(pre|peri)auricular(point)?)?|earleft",
        "r|r(pa|pp|hj|e)|p?ar|(?<=fid)t10|(r|right)(ear|tragus|(pre|peri)auricular(point)?)?|"
        "earright",
    )
)
MAX_SITE_NUMBER = 12  # As in F12. A letter that counts higher is a connector's, as in BioSemi's.
MIN_TELLING_NAMES = 3  # Such as Fp1 or Cz, which nothing but the 10-05 system has.


class InputWarning(RuntimeWarning):
    """An input is ambiguous or suspect, so the localisation may be wrong."""


def warn_of_input(message: str) -> None:
    """Warn of an input that could be used only by a guess."""
    warn(message, InputWarning)


def builtin_montage(name: str) -> mne.channels.DigMontage | None:
    """Return one of MNE's montages under its old or new name, or None if there is none."""
    known = {known.lower(): known for known in mne.channels.get_builtin_montages()}
    name = name.lower()
    # MNE 1.13 renamed "standard_*" to "colin27_*", and warns of the old names.
    for spelling in (name.replace("standard_", "colin27_"), name.replace("colin27_", "standard_")):
        if spelling in known:
            return mne.channels.make_standard_montage(known[spelling])
    return None


def standard_montage(name: str) -> mne.channels.DigMontage:
    """Return a montage that every MNE has."""
    montage = builtin_montage(name)
    if montage is None:
        raise RuntimeError(f"MNE {mne.__version__} has no montage {name}. Upgrade mne-hgpss.")
    return montage


@cache
def standard_positions() -> dict[str, np.ndarray]:
    """Return the 10-05 electrodes by key, in metres in the template's MRI frame."""
    positions = standard_montage("colin27_1005").get_positions()["ch_pos"]
    return {name.lower(): xyz for name, xyz in positions.items() if name.lower() not in OLD_NAMES}


def standard_sites(keys: list[str]) -> dict[str, np.ndarray]:
    """Return the positions of those keys that are 10-05 names. BioSemi's A1 or C3 is none."""
    sites = {key: standard_positions()[key] for key in keys if key in standard_positions()}
    if 2 * len(sites) > len(keys):
        return sites
    pins = [key for key in keys if re.fullmatch(r"[a-z]\d+", key)]
    if len(sites.keys() - set(pins)) < MIN_TELLING_NAMES:
        return {}
    banks = {pin[0] for pin in pins if int(pin[1:]) > MAX_SITE_NUMBER}
    return {key: site for key, site in sites.items() if key not in pins or key[0] not in banks}


def fiducial_names(names: Iterable[str]) -> list[str]:
    """Return the names of the nasion and the left and right ear points, if all three are there."""
    plain = {name: re.sub(r"[\W_]", "", name.lower()) for name in names}
    # Of "Nasion" and "Nz", the longer is the landmark and the shorter an electrode beside it.
    found = [
        max((name for name in plain if pattern.fullmatch(plain[name])), key=len, default="")
        for pattern in FIDUCIAL_NAMES
    ]
    return found if all(found) else []


def electrode_keys(names: Iterable[str]) -> dict[str, str]:
    """Reduce each name to its electrode: "EEG FP1-REF" and "Fp1." both give "fp1"."""
    keys = {name: _split(name)[0] for name in names}
    counts = Counter(keys.values())
    for name, key in keys.items():
        keys[name] = OLD_NAMES.get(key, key)
        if counts[key] > 1 and keys[name] not in standard_positions():
            keys[name] = name  # What was cut off tells these apart, as in "L1_2" and "L1_3".
    return keys


def references(names: Iterable[str]) -> list[str]:
    """Return the different references that the names spell out, as in "Fp1-A1" and "Fp2-A2"."""
    suffixes = {_split(name)[1] for name in names}
    return sorted(suffix.upper() for suffix in suffixes if REFERENCE.fullmatch(suffix))


def is_scalp(name: str) -> bool:
    """Tell whether a name could be a scalp electrode's, and not an eye, heart or status line."""
    return not (NOT_SCALP.search(_trim(name)) or NOT_SCALP.search(_split(name)[0]))


def bipolar(names: Iterable[str]) -> list[str]:
    """Return the names of differences between scalp electrodes, unless all share a reference."""
    sites = standard_positions().keys() | OLD_NAMES.keys()
    parts = {name: _split(name) for name in names}
    pairs = {
        name: second
        for name, (first, second) in parts.items()
        if first in sites and second in sites and not REFERENCE.fullmatch(second)
    }
    shared = len(set(pairs.values())) == 1 and 2 * len(pairs) > len(parts)  # "Fp1-Cz", "F3-Cz"
    return [] if shared else list(pairs)


def listing(names: Iterable[str], limit: int = 8) -> str:
    """Join names for a message, and count those beyond ``limit``."""
    names = list(names)
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def _trim(name: str) -> str:
    return re.sub(r"^(eeg|pol\b)[\s_:.-]*(?=\w)", "", name.lower().strip(" .\t\0"))


def _split(name: str) -> tuple[str, str]:
    """Return a name's electrode and what follows it, which is usually its reference."""
    first, *rest = re.split(r"[\s._:/()+\u2013-]+", _trim(name))
    if first.isdigit() and rest and rest[0][:1].isalpha() and not REFERENCE.fullmatch(rest[0]):
        first, *rest = rest  # BioSemi numbers its amplifiers: "1-A1".
    if first not in standard_positions() and not re.search(r"\d", first):
        # Not an electrode by itself, as in "Ch 12".
        first += "".join(part for part in rest if not REFERENCE.fullmatch(part))
        rest = []
    # "EEG 001", "E1" and "1" are one electrode.
    electrode = re.sub(r"^(?:e|ch|chan)?0*(?=\d+$)", "", first)
    return electrode, rest[0] if rest else ""
