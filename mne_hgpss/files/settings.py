"""What the user may choose about a recording, and the error that says what to change."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

SENSORS = {"eeg": {"eeg"}, "meg": {"mag", "grad"}, "both": {"eeg", "mag", "grad"}}


class RecordingError(ValueError):
    """A file or a setting cannot be used. The message is one line, with the cause and the cure."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(line.strip() for line in message.splitlines()))


@dataclass(frozen=True)
class Options:
    """How to get from a file to an average. Whatever is None is chosen, and the choice stated.

    Parameters
    ----------
    event : str | None
        The event to average: an annotation, a trigger code, or a name in an epochs file.
    forward : path-like | None
        A forward solution's file. Without one, the template head is used.
    cov : path-like | None
        A noise covariance's file. Without one, it comes from the trials' baseline.
    montage : str | path-like | None
        Electrode positions for the template head: one of MNE's montages by name, or a file.
    tmin, tmax : float | None
        The window, in seconds from the event.
    band : tuple of (float | None) | None
        The pass band in Hz. An edge that is None or 0 is left open.
    reject : float | None
        Drop trials whose EEG exceeds this, peak to peak, in µV. 0 keeps every trial.
    condition : str | None
        Which of a file's averages to take, by name or by number from 0.
    versus : str | None
        A second event or average, to compare the first with. With ``power``, or another file.
    power : tuple of float | None
        The band whose power is wanted in place of an average, in Hz.
    baseline : tuple of float | None
        The span that shows the noise and the offset, in seconds from the event.
    keep_samples : bool
        Whether to leave fast recordings at their own rate.
    further : tuple of str | None
        A study's third event, and any after it.
    sensors : str | None
        "eeg", "meg" or "both", of a recording that has the two.
    space : str | None
        The template's sources: "surface", as by default, or "volume".
    """

    event: str | None = None
    forward: str | os.PathLike | None = None
    cov: str | os.PathLike | None = None
    montage: str | os.PathLike | None = None
    tmin: float | None = None
    tmax: float | None = None
    band: tuple[float | None, float | None] | None = None
    reject: float | None = None
    condition: str | None = None
    versus: str | None = None
    power: tuple[float, float] | None = None
    baseline: tuple[float, float] | None = None
    keep_samples: bool = False
    further: tuple[str, ...] | None = None
    sensors: str | None = None
    space: str | None = None

    @property
    def events(self) -> list[str]:
        """The names of a study's conditions."""
        return [n for n in (self.event, self.versus, *(self.further or ())) if n is not None]

    @property
    def power_band(self) -> tuple[float, float]:
        """The band of ``power``, for code that cannot do without one."""
        if self.power is None:
            raise RecordingError("Band power needs a band: give --power.")
        return self.power

    def with_events(self, names: Sequence[str | int]) -> "Options":
        """Give the same settings for these conditions."""
        texts = [str(name) for name in names]
        return replace(
            self,
            event=texts[0] if texts else None,
            versus=texts[1] if len(texts) > 1 else None,
            further=tuple(texts[2:]) or None,
        )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """Pick the settings out of a call's or a command's arguments."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        self._normalise()
        self._check_values()
        self._check_combinations()

    def _normalise(self) -> None:
        """Make each pair a tuple and each name a string, and refuse what cannot become one."""
        for name in ("band", "power", "baseline"):
            pair = getattr(self, name)
            if pair is not None and (np.shape(pair) != (2,) or (name != "band" and None in pair)):
                raise RecordingError(f"--{name} needs two numbers; got {pair!r}.")
            object.__setattr__(self, name, None if pair is None else tuple(pair))
        for name in ("event", "condition", "versus"):  # A code may come as a number.
            value = getattr(self, name)
            object.__setattr__(self, name, None if value is None else str(value))
        for name in ("forward", "cov", "montage"):
            value = getattr(self, name)
            if not isinstance(value, str | os.PathLike | None):
                raise TypeError(f"{name} must be a file's name, got {type(value).__name__}.")

    def _check_values(self) -> None:
        if self.baseline and not -math.inf < self.baseline[0] < self.baseline[1] < math.inf:
            raise RecordingError(
                f"--baseline needs a start and then a stop, in seconds; got {self.baseline}."
            )
        times = [time for time in (self.tmin, self.tmax) if time is not None]
        if not all(map(math.isfinite, times)) or (len(times) == 2 and times[0] >= times[1]):
            raise RecordingError(f"--tmin must be before --tmax, in seconds; got {times}.")
        low, high = self.band or (None, None)
        if not 0 <= (low or 0) < (high or math.inf):
            raise RecordingError(f"--band needs a low and then a high edge in Hz; got {self.band}.")
        if not (self.reject or 0) >= 0:
            raise RecordingError(f"--reject must be in µV, or 0 for none; got {self.reject}.")
        if self.sensors not in (None, *SENSORS):
            raise RecordingError(f"--sensors must be eeg, meg or both; got {self.sensors!r}.")
        if self.space not in (None, "surface", "volume"):
            raise RecordingError(f"--space must be surface or volume; got {self.space!r}.")

    def _check_combinations(self) -> None:
        if self.forward is not None and self.space is not None:
            raise RecordingError("A forward solution has its own sources: leave out --space.")
        if self.forward is not None and self.montage is not None:
            raise RecordingError("A forward solution has its own positions: leave out --montage.")
        if self.event is not None and self.condition is not None:
            raise RecordingError("--event and --condition both choose the response: give one.")
        if self.power is not None:
            self._check_power(*self.power)
        elif self.versus is not None and self.event is None and self.condition is None:
            raise RecordingError("--versus is the second of two: give --event or --condition too.")

    def _check_power(self, low: float, high: float) -> None:
        if not 0 < low < high < math.inf:
            raise RecordingError(
                f"--power needs a low edge above 0 and then a high edge, in Hz; got {self.power}."
            )
        if self.band is not None:
            raise RecordingError("--power is the band, and nothing is filtered: leave out --band.")
        if self.baseline is not None and (self.event is None or self.versus is not None):
            raise RecordingError("With --power, --baseline needs --event, and no --versus.")
        if self.condition is not None:
            raise RecordingError("--condition chooses an average, and --power needs single trials.")
        if self.cov is not None and (self.event is not None or self.versus is not None):
            raise RecordingError(
                "--power takes one reference: --cov, or else the baseline of --event or --versus."
            )
