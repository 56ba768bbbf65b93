"""Localise a weighted sum of people, under the noise that their differences show."""

from typing import Any, NamedTuple

import mne
import numpy as np

from ...inverse.operator import Operator
from ...inverse.preparation import Preparation
from ...results.posterior import Posterior
from ...sensors.channels import positions_of
from ...sensors.trials import Deviations
from ...solver.choices import Choices
from ...sources.space import Estimate
from .averages import Averages
from .common_cap import CommonCap, common_cap
from .heads import Head


class Placed(NamedTuple):
    """A map over time, and its fit."""

    evoked: mne.Evoked
    stc: Estimate
    posterior: Posterior
    forward: mne.Forward


def place(
    cap: CommonCap, data: np.ndarray, deviations: np.ndarray, *, tmin: float, contrast: bool
) -> Placed:
    """Fit (channels, times), whose variance the squares of (people, channels, times) add up to."""
    if not deviations.any():
        raise ValueError(
            "All people have the same values, so nothing shows their noise. Check that the "
            "conditions differ, and that each person has their own data."
        )
    info = cap.info
    references = [info.ch_names[k] for k in mne.pick_types(info, ref_meg=True, exclude=[])]
    info = mne.pick_info(info, positions_of([*cap.channels, *references], info.ch_names))
    padded = np.pad(data, ((0, len(references)), (0, 0)))  # Compensation needs their names.
    evoked = mne.EvokedArray(padded, info, tmin, nave=len(deviations), verbose="error")
    evoked.shift_time(tmin, relative=False)  # The constructor rounds it to a sample.
    # No one cortex is that of all these people, so it is taken as a template is.
    choices = Choices(anatomy="template", contrast=contrast)
    trials: Any = Deviations(deviations.astype(np.float32), cap.channels)
    operator = Operator(Preparation.of(evoked.info, cap.forward, None, choices))
    stc, posterior = operator.apply(evoked, trials=trials, return_posterior=True)
    return Placed(evoked, stc, posterior, cap.forward)


def place_mean(averages: Averages, heads: list[Head]) -> Placed | None:
    """Fit the mean of all people and conditions, which no label changes, if people differ."""
    cap = common_cap(averages.people, heads)
    means = cap.carried([person.data.mean(axis=0) for person in averages.people])
    mean = means.mean(axis=0)
    if np.allclose(means, mean, rtol=1e-9, atol=0):
        return None
    deviations = (means - mean) / np.sqrt(len(means) * (len(means) - 1))
    with mne.use_log_level("warning"):
        return place(cap, mean, deviations, tmin=averages.times[0], contrast=False)
