"""Bring the state of a pickled Operator up to the present format."""

from dataclasses import asdict, replace
from typing import Any

from ..sensors.far_fields import sensor_geometry

# Format 1 stored its defaults as if the user had pinned them.
FORMAT_1_DEFAULTS = {
    "prior": {
        "spatial_variance": 0.3,
        "spatial_scale": 0.005,
        "temporal_variance": 2.5,
        "temporal_scale": 0.007,
        "isotropy": 1.0,
        "frame_length": 0.04,
    },
    "options": {"damping": 0.5, "decay": 0.99, "tolerance": 0.1, "max_iter": 60},
}


def operator_state(state: dict[str, Any], version: int) -> dict[str, Any]:
    """Give the state as this release writes it."""
    if version < 2:
        state = _from_format_1(state)
    if version < 3:  # The forward's sensors were not kept, but the recording's may have positions.
        state = state | {"geometry": sensor_geometry(state["info"], state["names"])}
    return state


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    old = vars(state["_setup"])
    choices = {"depth": old["depth"], "rank": old["rank"], "pick_ori": old["sources"].pick_ori}
    for name, defaults in FORMAT_1_DEFAULTS.items():
        unset = {
            key: None for key, value in asdict(old[name]).items() if value == defaults.get(key)
        }
        choices[name] = replace(old[name], **unset)
    return old | {"sources": vars(old["sources"]), "choices": choices}
