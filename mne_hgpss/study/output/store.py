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
from ...files.formats import read_covariance, read_forward, reading
from ...files.settings import RecordingError
from ...inverse.group import Found
from ...template.names import listing
from ..people.pooling import Pooled
from .writing import _refuse_existing, _scratch

AVERAGES, RECORD, REPORT = "averages", "inputs.json", "report.html"
EVOKEDS, FORWARD, COVARIANCE = "pooled-ave.fif", "pooled-fwd.fif", "pooled-cov.fif"
ROUNDS = ".rounds"  # What the finished rounds of the fit had found.
READY = ".ready"  # Complete results that are still to be moved into place.


class Store:
    """Each step's files appear together, with a record of the settings and the inputs."""

    def __init__(self, folder: Path, settings: dict[str, Any], files: dict[str, dict]) -> None:
        """``files`` has the checksums of each person's files."""
        self.folder, self._files = folder, files
        self._everybody = {name: sum for own in files.values() for name, sum in own.items()}
        self._settings = json.loads(json.dumps(settings))

    def finished(self, outputs: Iterable[str]) -> bool:
        """Tell whether this very study is complete. Refuse a folder that holds any other."""
        self._move_in()
        if (self.folder / RECORD).exists():
            cure = f"Give another --out, or move everything but {AVERAGES} out of it."
            self._compare(self.folder, self._everybody, cure)
            if missing := [
                name for name in self._record(self.folder)["outputs"] if self._lacks(name)
            ]:
                raise RecordingError(f"{self.folder} has lost {listing(missing)}. {cure}")
            return True
        _refuse_existing(self.folder, [*outputs, RECORD, *self._files])
        for name, files in self._files.items():
            if self.has(name):
                self._compare(self._own(name), files, "Move it away, or give another --out.")
        return False

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Check that the folder can be written, and leave none behind if nothing is."""
        folders = (averages := self.folder / AVERAGES), *averages.parents
        created = [path for path in folders if not path.exists()]
        try:
            with ExitStack() as stack:
                _scratch(averages, stack)
            yield
        finally:
            for path in created:
                with suppress(OSError):
                    path.rmdir()

    def has(self, name: str) -> bool:
        """Tell whether a person's runs have been pooled."""
        return os.path.lexists(self._own(name))

    def save(self, name: str, pooled: Pooled) -> None:
        """Keep a person's averages, forward and covariance."""
        with self._staged(self._own(name)) as draft:
            mne.write_evokeds(draft / EVOKEDS, pooled.evokeds)
            mne.write_forward_solution(draft / FORWARD, pooled.forward)
            if pooled.noise_cov is not None:
                pooled.noise_cov.save(draft / COVARIANCE)
            self._write_record(
                draft, self._files[name], notes=[(n, is_warning(n)) for n in pooled.notes]
            )

    def load(self, name: str) -> Pooled:
        """Read them. Every run does, so that one that carries on gives the same results."""
        own = self._own(name)
        with reading(own / EVOKEDS):
            evokeds = mne.read_evokeds(own / EVOKEDS, proj=False)
        noise_cov = read_covariance(own / COVARIANCE) if (own / COVARIANCE).exists() else None
        notes: list[str] = [Note(*each) for each in self._record(own)["notes"]]
        return Pooled(evokeds, read_forward(own / FORWARD), noise_cov, notes)

    def rounds(self, names: list[str]) -> list[Found]:
        """Give the rounds that an earlier run finished for these very people."""
        found: list[Found] = []
        while (folder := self._round(names, len(found))).exists():
            with reading(folder), np.load(folder / "found.npz") as arrays:
                found.append([arrays[name] for name in names])
        return found

    def save_round(self, names: list[str], number: int, found: Found) -> None:
        """Keep a round until the results are complete."""
        with self._staged(self._round(names, number)) as draft:
            arrays: dict[str, Any] = dict(zip(names, found, strict=True))
            np.savez(draft / "found.npz", **arrays)

    @contextmanager
    def results(self, left_out: dict[str, str]) -> Iterator[Path]:
        """Give a scratch folder, whose contents move into place if the block succeeds."""
        with self._staged(self.folder / READY) as draft:
            yield draft
            outputs = sorted(path.name for path in draft.iterdir())
            self._write_record(draft, self._everybody, left_out=left_out, outputs=outputs)
        self._move_in()

    def _round(self, names: list[str], number: int) -> Path:
        inputs = json.dumps([self._settings, [(name, self._files[name]) for name in names]])
        return self.folder / ROUNDS / f"{hashlib.sha256(inputs.encode()).hexdigest()[:16]}-{number}"

    def _lacks(self, name: str) -> bool:
        return not (self.folder / name).exists()

    def _own(self, name: str) -> Path:
        return self.folder / AVERAGES / name

    @contextmanager
    def _staged(self, target: Path) -> Iterator[Path]:
        with ExitStack() as stack:
            yield (draft := _scratch(target.parent, stack))
            _refuse_existing(target.parent, [target.name])  # Another run may have been faster.
            draft.rename(target)

    def _move_in(self) -> None:
        """Move the report last, so that it stands for all the rest."""
        if (ready := self.folder / READY).is_dir():
            paths = sorted(ready.iterdir(), key=lambda path: path.name == REPORT)
            _refuse_existing(self.folder, [path.name for path in paths])
            for path in paths:
                path.rename(self.folder / path.name)
            shutil.rmtree(self.folder / ROUNDS, ignore_errors=True)
            ready.rmdir()

    def _write_record(self, folder: Path, files: dict[str, str], **more: Any) -> None:
        record = {"settings": self._settings, "files": files, **more}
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

    def _compare(self, folder: Path, files: dict[str, str], cure: str) -> None:
        record = self._record(folder)
        for key, now in self._settings.items():
            if (then := record["settings"].get(key)) != now:
                was, wanted = ("none" if value is None else repr(value) for value in (then, now))
                raise RecordingError(
                    f"{folder} was made with other settings: {key} was {was}, and is {wanted}. "
                    "Give the same settings, or another --out."
                )
        if changed := sorted(
            {Path(name).name for name, _ in record["files"].items() ^ files.items()}
        ):
            raise RecordingError(
                f"{folder} was made from other files: {listing(changed, 3)} changed since. {cure}"
            )
