"""Pickles that outlive the layout of the package."""

from dataclasses import fields
from typing import Any

FORMAT = 4  # raise it with any change of a state; format 1 was the bare ``__dict__``


class Stored:
    """A public class that is pickled as a state with a format number.

    A state holds only Python's, NumPy's, SciPy's and MNE's types, and other such classes.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, **self._state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format", 1)
        if version > FORMAT:
            raise ValueError(
                f"This pickle was written by a newer mne-hgpss, in format {version}; this one "
                f"reads formats up to {FORMAT}. Upgrade mne-hgpss to open it."
            )
        self._restore(state, version)

    def _state(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _restore(self: Any, state: dict[str, Any], version: int) -> None:
        self.__init__(**state)  # fields that were added since take their defaults


def publish(module: str, *classes: type) -> None:
    """Have pickles name these classes by their public module, wherever they are defined."""
    for each in classes:
        each.__module__ = module
