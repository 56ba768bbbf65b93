"""Which channels the data, the forward and the covariance have in common."""

import mne
import numpy as np
from mne.utils import logger, warn

MEG = ("mag", "grad")
ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
MAX_HEAD_SHIFT = 0.003  # m; less is within what the head coils and a still person scatter by
BRAIN_CENTRE = np.array([0, 0.01, 0.045])  # m, head frame
BRAIN_AXES = np.diag([0.065, 0.08, 0.055])  # m, from there to its right, front and top
BRAIN_EXTREMES = BRAIN_CENTRE + np.vstack([BRAIN_AXES, -BRAIN_AXES])


def some(names: list[str], count: int = 4) -> str:
    """List the first few names."""
    if not names:
        return "none"
    more = f" and {len(names) - count} more" if len(names) > count else ""
    return ", ".join(map(repr, names[:count])) + more


def check_types(info: object, forward: object, noise_cov: object) -> None:
    """Refuse arguments of the wrong type, which are most often swapped."""
    expected = (
        ("info", info, mne.Info, "an mne.Info, such as evoked.info"),
        ("forward", forward, mne.Forward, "an mne.Forward (see mne.read_forward_solution)"),
        ("noise_cov", noise_cov, mne.Covariance | None, "an mne.Covariance (see mne.read_cov)"),
    )
    for name, value, kind, accepted in expected:
        if not isinstance(value, kind):
            raise TypeError(
                f"{name} must be {accepted}, got {type(value).__name__}. "
                "The order is data, forward, noise_cov."
            )


def check_against(info: mne.Info, names: list[str], grade: int | None) -> None:
    """Refuse data that a forward with these channels and this compensation cannot predict."""
    types = set(types_of(names, info))
    if "csd" in types:
        raise ValueError(
            "Current source density is not supported: the forward predicts potentials. "
            "Pass the data as they were before compute_current_source_density."
        )
    grades = info.compensation_grade or 0, grade or 0
    if types & set(MEG) and grades[0] != grades[1]:
        raise ValueError(
            f"The data have compensation grade {grades[0]} and the forward has grade {grades[1]}. "
            f"Call apply_gradient_compensation({grades[1]}) on the data and recompute the "
            "covariance, or recompute the forward."
        )


def check_head_position(info: mne.Info, other: mne.Info, names: list[str], whose: str) -> None:
    """Warn if the head lay elsewhere in the MEG helmet for ``info`` than for ``other``."""
    transforms = [each.get("dev_head_t") for each in (info, other)]
    if any(each is None for each in transforms) or not set(types_of(names, info)) & set(MEG):
        return
    here, there = (
        mne.transforms.apply_trans(np.linalg.inv(each["trans"]), BRAIN_EXTREMES)
        for each in transforms
    )
    shift = np.linalg.norm(here - there, axis=1).max()
    if shift > MAX_HEAD_SHIFT:
        warn(
            f"The head position (dev_head_t) of the data is up to {1e3 * shift:.0f} mm from that "
            f"of {whose}, and sources will be about as far off. Make the forward from this "
            "recording's info, or align the runs with maxwell_filter(destination=...)."
        )


def common_channels(
    info: mne.Info, forward: mne.Forward, noise_cov: mne.Covariance | None
) -> list[str]:
    """Pick the channels that are good in every input, in the forward's order; log the others."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    modelled = list(forward["sol"]["row_names"])
    inputs = {"forward": (modelled, forward["info"]["bads"])}
    if noise_cov is not None:
        inputs["covariance"] = noise_cov["names"], noise_cov["bads"]
    usable = (*MEG, *ELECTRODES, "csd")  # the last is refused below, with its own reason
    reasons = {
        "not MEG or EEG": {name for name, kind in types.items() if kind not in usable},
        "marked bad": set(info["bads"]).union(*(bads for _, bads in inputs.values())),
        **{f"not in the {key}": set(types) - set(names) for key, (names, _) in inputs.items()},
    }
    left = info["ch_names"]
    for reason, names in reasons.items():
        dropped = [name for name in left if name in names]
        if dropped:
            logger.info(f"Left out, {reason}: {some(dropped, 8)}")
        left = [name for name in left if name not in names]
    if not left:
        sides = "".join(f"; the {key} has {some(list(v[0]))}" for key, v in inputs.items())
        raise ValueError(
            f"No good MEG or EEG channel is common to the inputs. The data have "
            f"{some(info['ch_names'])}{sides}. Rename the channels (rename_channels), check "
            "info['bads'], or make the forward and the covariance from this recording."
        )
    check_against(info, left, forward["info"].compensation_grade)
    check_head_position(info, forward["info"], left, "the forward")
    kept = set(left)
    return [name for name in modelled if name in kept]


def positions_of(names: list[str], among: list[str]) -> np.ndarray:
    """Give the index of each name."""
    index = {name: k for k, name in enumerate(among)}
    return np.array([index[name] for name in names], int)


def types_of(names: list[str], info: mne.Info) -> np.ndarray:
    """Give the type of each channel."""
    return np.array(info.get_channel_types())[positions_of(names, info.ch_names)]
