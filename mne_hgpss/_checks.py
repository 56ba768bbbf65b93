"""What the model and the run options share: unset fields, and range checks."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from typing import Self, cast

from ._stored import Stored

Rule = tuple[str, Callable[[float], bool]]

POSITIVE: Rule = "a positive number", lambda x: x > 0
NON_NEGATIVE: Rule = "zero or a positive number", lambda x: x >= 0
UNIT_INTERVAL: Rule = "a number from 0 to 1", lambda x: 0 <= x <= 1
STEP: Rule = "a number above 0 and at most 1", lambda x: 0 < x <= 1
TIME: Rule = "a time in seconds", lambda _: True
COUNT: Rule = "a whole number, at least 1", lambda x: isinstance(x, Integral) and x >= 1


def check_number(name: str, value: object, rule: Rule) -> None:
    """Refuse a value that is not a finite number within the rule."""
    accepted, holds = rule
    message = f"{name} must be {accepted}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    number = cast(float, value)  # Not converted, since a rule may ask for a whole number.
    if not (math.isfinite(number) and holds(number)):
        raise ValueError(message)


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is not one of the choices."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Settings(Stored):
    """A frozen record whose fields may be left as None."""

    def _check(self, **rules: Rule) -> None:
        for name, rule in rules.items():
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), rule)

    def _filled(self, defaults: Self) -> Self:
        """Take every unset field from ``defaults``."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return replace(defaults, **given)

    @classmethod
    def _given(cls, name: str, value: object) -> Self:
        """Accept a user's argument, where None leaves every field unset."""
        if value is None:
            return cls()
        if not isinstance(value, cls):
            raise TypeError(
                f"{name} must be a mne_hgpss.{cls.__name__} or None, got {type(value).__name__}."
            )
        return value
