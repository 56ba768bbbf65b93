"""Which channel a row of channels.tsv speaks of, and what it says."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

from ..._notes import caution
from ...template.names import electrode_keys, listing, standard_sites
from ..segments import Instance
from .tables import Row, read_table

# BIDS's channel types. MEG and reference channels keep the file's type, and the rest are "misc".
TYPES = {kind: kind.lower() for kind in ("EEG", "EOG", "ECG", "EMG", "SEEG", "ECOG", "DBS")}
TYPES |= {"HEOG": "eog", "VEOG": "eog", "TRIG": "stim"}
UNCHANGED = re.compile(r"MEG.*|REF|HLU|NAN?|")
STATUSES = ("good", "bad", "", "na", "nan")


def apply_channels(
    inst: Instance, table: Path, aliases: Mapping[str, str], notes: list[str]
) -> None:
    """Take the bad channels, types and names in place. ``aliases`` are the vendor's own names."""
    rows = _read_rows(table)
    matched = match_rows(inst.ch_names, list(rows), aliases)
    spare = [name for name in rows if name not in matched.values()]
    unlisted = [name for name in inst.ch_names if name not in matched]
    if spare and unlisted:
        mismatch = f"the recording has no {listing(spare)}, and the table no {listing(unlisted)}"
        bad = [name for name in spare if rows[name]["status"] == "bad"]
        if bad:
            raise ValueError(
                f"it marks {listing(bad)} bad, but {mismatch}. Give both the same names."
            )
        notes.append(caution(f"{table.name} does not fit: {mismatch}. Give both the same names."))
    odd = sorted({row["status"] for row in rows.values()}.difference(STATUSES))
    if odd:
        taken = f"{table.name} has the status {listing(odd, 3)}, which was taken for good."
        notes.append(caution(f"{taken} Write good, bad or n/a."))
    renamed = {old: new for old, new in matched.items() if old != new}
    if len(rows) != len(inst.ch_names):  # A table of other channels too has no say in the names.
        renamed = {}
    inst.rename_channels(renamed)
    known = {renamed.get(name, name): rows[row] for name, row in matched.items()}
    bad = [name for name, row in known.items() if row["status"] == "bad"]
    inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *bad]))
    before = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    types = {}
    for name, row in known.items():
        kind = TYPES.get(row["type"], "misc")
        if not UNCHANGED.fullmatch(row["type"]) and kind != before[name]:
            types[name] = kind
    inst.set_channel_types(types, on_unit_change="ignore")
    changes = {"marks as bad": bad, "gives another type to": types, "renames": renamed}
    said = [f"{change} {listing(which)}" for change, which in changes.items() if which]
    notes.append(f"{table.name} {'; it '.join(said) or 'changes no channel'}.")


def _read_rows(table: Path) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for line, row in read_table(table, "name").items():
        own = {"type": row.get("type", "").upper(), "status": row.get("status", "").lower()}
        if row["name"] and rows.setdefault(row["name"], own) != own:
            raise ValueError(f"line {line} contradicts an earlier one on {row['name']}. Keep one.")
    if not rows:
        raise ValueError("it names no channel. Export it again, or remove it.")
    return rows


def match_names(names: list[str], others: list[str]) -> dict[str, str]:
    """Pair the channels of two lists: exactly, then in any case, then as the same electrode."""
    spellings: tuple[Callable[[list[str]], Mapping[str, str]], ...] = (
        lambda among: {name: name for name in among},
        lambda among: {name: "".join(name.split()).casefold() for name in among},
        electrode_keys,
    )
    matched: dict[str, str] = {}
    for spell in spellings:
        taken = set(matched.values())
        own = _by_key(spell([name for name in names if name not in matched]))
        other = _by_key(spell([name for name in others if name not in taken]))
        matched |= {name: other[key] for key, name in own.items() if key in other}
    return {name: matched[name] for name in names if name in matched}


def _by_key(keys: Mapping[str, str]) -> dict[str, str]:
    counts = Counter(keys.values())
    return {key: name for name, key in keys.items() if counts[key] == 1}


def match_rows(names: list[str], rows: list[str], aliases: Mapping[str, str]) -> dict[str, str]:
    """Give each channel its row: by name, and by order only where no name speaks against that."""
    matched = match_names(names, rows)
    native = {name: aliases[name] for name in names if aliases.get(name) in rows}
    if len(native) > len(matched):
        return native
    if len(names) != len(rows) or len(matched) == len(names):
        return matched
    in_order = dict(zip(names, rows, strict=True))
    own = _sites(names)
    listed = _sites(rows)
    # The C3 of a BioSemi's A1 to D32 is a pin, and the 1 of a count from 0 is not E1.
    if (listed and not own and len(matched) < len(names) / 2) or _shifted(in_order):
        return in_order
    if any(in_order[name] != row for name, row in matched.items()):
        return matched
    return {
        name: row
        for name, row in in_order.items()
        if name in matched or not (name in own and row in listed)
    }


def _sites(names: list[str]) -> set[str]:
    """Pick the names that say where an electrode is."""
    keys = electrode_keys(names)
    sites = standard_sites(list(keys.values()))
    return {name for name, key in keys.items() if key in sites}


def _shifted(pairs: dict[str, str]) -> bool:
    own = electrode_keys(pairs).values()
    listed = electrode_keys(pairs.values()).values()
    numbers = zip(own, listed, strict=True)
    steps = Counter(int(b) - int(a) for a, b in numbers if a.isdecimal() and b.isdecimal())
    return len(steps) == 1 and 0 not in steps and steps.total() > len(pairs) / 2
