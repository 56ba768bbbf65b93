"""The output folder, in which a later run finds what an interrupted one had finished."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._notes import Note, is_warning
from ..._sidecars import suffix
from ..._version import __version__
from ...files.formats import read_covariance, read_forward
from ...files.settings import RecordingError
from ...inverse.rounds import Found
from ...sensors.trials import Deviations
from ...template.names import listing
from ..people.dataset import HEAD_FILES, checksum
from ..people.pooling import Pooled
from ..people.runs import Reading
from .estimates import REPORT
from .writing import refuse_existing, scratch_in, sweep

FORMAT = 3  # Raise it whenever a checkpoint's content would change.
AVERAGES = "averages"
RECORD = "inputs.json"
EVOKEDS = "pooled-ave.fif"
FORWARD = "pooled-fwd.fif"
COVARIANCE = "pooled-cov.fif"
DEVIATIONS = "deviations-epo.fif"  # Of the trials from their average; events number the conditions.
CHECKPOINT = {EVOKEDS, FORWARD, COVARIANCE, DEVIATIONS, RECORD}
ROUNDS = ".rounds"  # A folder for each finished round of the fit,
FOUND = "found.npz"  # with what it had found.
READY = ".ready"  # Complete results that are still to be moved into place.


class Store:
    """Each step's files appear together, with a record of the settings and the inputs."""

    def __init__(
        self,
        folder: Path,
        settings: dict[str, object],
        files: dict[str, dict[str, str]],
        plan: dict[str, object] | None = None,
    ) -> None:
        """``files`` has the checksums of each person's. The ``plan`` decides only the results."""
        self._plan = json.loads(json.dumps(plan or {}))
        self.folder = folder
        self._files = files
        self._everybody = {name: own[name] for own in files.values() for name in own}
        self._settings = json.loads(json.dumps(settings, default=float))
        self._method: list = []  # What else decides a checkpoint. Another one's is made again.

    def finished(self, outputs: Iterable[str]) -> bool:
        """Tell whether this very study is complete. Refuse a folder that holds any other."""
        if not (self.folder / REPORT).exists():
            self._move_in()
        elif (self.folder / RECORD).exists():  # Whatever is ready is a second run's, which lost.
            shutil.rmtree(self.folder / READY, ignore_errors=True)
        if (self.folder / RECORD).exists():
            cure = f"Give another --out, or move everything but {AVERAGES} out of it."
            record = self._record(self.folder)
            self._compare(self.folder, record, self._everybody, cure)
            _compare_settings(self.folder, record.get("plan", {}), self._plan, cure)
            missing = [name for name in record.get("outputs", ()) if self._lacks(name)]
            if missing:
                raise RecordingError(f"{self.folder} has lost {listing(missing)}. {cure}")
            return True
        refuse_existing(self.folder, [*outputs, RECORD, *self._files])
        for name, files in self._files.items():
            own = self._checkpoint(name)
            if own:
                self._compare(self._own(name), own, files, "Move it away, or give another --out.")
        return False

    @contextmanager
    def opened(self, reading: Reading) -> Iterator[None]:
        """Check that the folder can be written, and leave none behind if nothing is."""
        self._method = [
            FORMAT,
            __version__,
            {name: int(way) for name, way in reading.limits.items()},
        ]
        averages = self.folder / AVERAGES
        created = [path for path in (averages, *averages.parents) if not path.exists()]
        for folder in (self.folder, averages, self.folder / ROUNDS):
            sweep(folder)
        try:
            with ExitStack() as stack:
                scratch_in(averages, stack)
            yield
        finally:
            for path in created:
                with suppress(OSError):
                    path.rmdir()

    def has(self, name: str) -> bool:
        """Tell whether a person's runs were pooled as they would be now, into intact files."""
        record = self._checkpoint(name) or {}
        return record.get("method") == self._method and record.get("sums") == _sums(self._own(name))

    def save(self, name: str, pooled: Pooled) -> None:
        """Keep a person's averages, forward and noise, in place of any that are no good."""
        own = self._own(name)
        with self._staged(own) as draft, mne.use_log_level("error"):
            mne.write_evokeds(draft / EVOKEDS, pooled.evokeds)
            mne.write_forward_solution(draft / FORWARD, pooled.forward)
            if pooled.noise_cov is not None:
                pooled.noise_cov.save(draft / COVARIANCE)
            if pooled.deviations is not None:
                _write_deviations(draft / DEVIATIONS, pooled.deviations, pooled.evokeds[0])
            notes = [(note, is_warning(note)) for note in pooled.notes]
            more = {"notes": notes, "template": pooled.template, "sums": _sums(draft)}
            self._write_record(draft, self._files[name], **more)
            if own.exists() and not self.has(name):
                foreign = {path.name for path in own.iterdir()} - CHECKPOINT
                if foreign:
                    raise RecordingError(
                        f"{own} must be made again, but also holds {listing(sorted(foreign))}. "
                        "Move that away."
                    )
                shutil.rmtree(own)

    def load(self, name: str) -> Pooled:
        """Read them. Every run does, so that one that carries on gives the same results."""
        own = self._own(name)
        record = self._record(own)
        with mne.use_log_level("error"):
            evokeds = mne.read_evokeds(own / EVOKEDS, proj=False)
            noise_cov = read_covariance(own / COVARIANCE) if (own / COVARIANCE).exists() else None
            forward = read_forward(own / FORWARD)
            deviations = _read_deviations(own / DEVIATIONS) if (own / DEVIATIONS).exists() else None
        return Pooled(
            evokeds=evokeds,
            forward=forward,
            noise_cov=noise_cov,
            notes=[Note(*each) for each in record["notes"]],
            template=record["template"],
            deviations=deviations,
        )

    def rounds(self, names: list[str]) -> list[Found]:
        """Give the rounds that an earlier run finished for these people, up to a damaged one."""
        found: list[Found] = []
        with suppress(Exception):  # Whatever a missing or damaged file raises. Zip has checksums.
            while True:
                path = self._round(names, len(found)) / FOUND
                with path.open("rb") as file, np.load(file) as arrays:
                    found.append([arrays[name] for name in names])
        return found

    def save_round(self, names: list[str], number: int, found: Found) -> None:
        """Keep a round until the results are complete."""
        target = self._round(names, number)
        shutil.rmtree(target, ignore_errors=True)
        with self._staged(target) as draft:
            arrays: dict[str, Any] = dict(zip(names, found, strict=True))
            np.savez(draft / FOUND, **arrays)

    @contextmanager
    def results(self, left_out: dict[str, str]) -> Iterator[Path]:
        """Give a scratch folder, whose contents move into place if the block succeeds."""
        with self._staged(self.folder / READY) as draft:
            yield draft
            outputs = sorted(path.name for path in draft.iterdir())
            self._write_record(
                draft, self._everybody, left_out=left_out, outputs=outputs, plan=self._plan
            )
        try:
            self._move_in()
        except RecordingError:
            if (self.folder / RECORD).exists():  # Another run has finished first.
                shutil.rmtree(self.folder / READY, ignore_errors=True)
            raise

    def _round(self, names: list[str], number: int) -> Path:
        inputs = json.dumps([self._method, [(name, _sums(self._own(name))) for name in names]])
        return self.folder / ROUNDS / f"{hashlib.sha256(inputs.encode()).hexdigest()[:16]}-{number}"

    def _lacks(self, name: str) -> bool:
        return not (self.folder / name).exists()

    def _own(self, name: str) -> Path:
        return self.folder / AVERAGES / name

    @contextmanager
    def _staged(self, target: Path) -> Iterator[Path]:
        with ExitStack() as stack:
            draft = scratch_in(target.parent, stack)
            yield draft
            refuse_existing(target.parent, [target.name])  # Another run may have been faster.
            draft.rename(target)

    def _move_in(self) -> None:
        """Move the report last, so that it stands for all the rest."""
        ready = self.folder / READY
        if ready.is_dir():
            paths = sorted(ready.iterdir(), key=lambda path: path.name == REPORT)
            refuse_existing(self.folder, [path.name for path in paths])
            for path in paths:
                path.rename(self.folder / path.name)
            shutil.rmtree(self.folder / ROUNDS, ignore_errors=True)
            ready.rmdir()

    def _write_record(self, folder: Path, files: dict[str, str], **more: object) -> None:
        record = {"method": self._method, "settings": self._settings, "files": files, **more}
        (folder / RECORD).write_text(json.dumps(record, indent=1), "utf-8")

    def _record(self, folder: Path) -> dict[str, Any]:
        try:
            record = json.loads((folder / RECORD).read_text("utf-8"))
            return record | {key: dict(record[key]) for key in ("settings", "files")}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise RecordingError(
                f"{folder} exists, and its {RECORD} is missing or not this command's. Move it "
                "away, or give another --out."
            ) from error

    def _checkpoint(self, name: str) -> dict[str, Any] | None:
        """Give the record of a person's averages; none if it is lost, and the folder is ours."""
        own = self._own(name)
        if not os.path.lexists(own):
            return None
        try:
            return self._record(own)
        except RecordingError:
            if own.is_dir() and {path.name for path in own.iterdir()} <= CHECKPOINT:
                return None
            raise

    def _compare(
        self, folder: Path, record: dict[str, Any], files: dict[str, str], cure: str
    ) -> None:
        other = "Give the same settings, or another --out."
        _compare_settings(folder, record["settings"], self._settings, other)
        changed = {Path(name) for name, _ in record["files"].items() ^ files.items()}
        if "method" not in record:  # It did not read these.
            changed = {path for path in changed if suffix(path) not in HEAD_FILES}
        names = sorted({path.name for path in changed})
        if names:
            raise RecordingError(
                f"{folder} was made from other files: {listing(names, 3)} changed since. {cure}"
            )


def _compare_settings(
    folder: Path, then: dict[str, object], now: dict[str, object], cure: str
) -> None:
    # The first release also lists its version, and the settings that were not given.
    for key in sorted({*then, *now} - {"version"}):
        if then.get(key) != now.get(key):
            was = _written(then.get(key))
            wanted = _written(now.get(key))
            raise RecordingError(
                f"{folder} was made with other settings: {key} was {was}, and is {wanted}. {cure}"
            )


def _written(value: object) -> str:
    return "none" if value is None else repr(value)


def _write_deviations(path: Path, conditions: list[Deviations], like: mne.Evoked) -> None:
    numbers = np.repeat(np.arange(1, len(conditions) + 1), [len(c.draws) for c in conditions])
    events = np.c_[np.arange(len(numbers)), np.zeros_like(numbers), numbers]
    draws = np.vstack([each.picked(like.ch_names) for each in conditions])
    mne.EpochsArray(draws, like.info, events, like.tmin, proj=False).save(path)


def _read_deviations(path: Path) -> list[Deviations]:
    epochs = mne.read_epochs(path, proj=False)
    draws = epochs.get_data().astype(np.float32)
    numbers = epochs.events[:, 2]
    return [Deviations(draws[numbers == k], epochs.ch_names) for k in np.unique(numbers)]


def _sums(folder: Path) -> dict[str, str]:
    return {name: checksum(folder / name) for name in (EVOKEDS, FORWARD, COVARIANCE, DEVIATIONS)}
