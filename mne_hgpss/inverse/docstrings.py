"""Parameter descriptions that several public functions share."""

from collections.abc import Callable
from textwrap import indent
from typing import TypeVar

F = TypeVar("F", bound=Callable)

_SHARED = {
    "inst": """inst : Evoked | list of Evoked | Epochs | Raw
    The data. It is not modified. In a Raw, spans annotated as bad are skipped, and are zero
    in the result.""",
    "trials": """trials : Epochs | list of Evoked | list | None
    What was averaged: the Epochs of an Evoked, or the people's Evoked of a grand average or a
    mean difference. The noise is then measured on them, which finds far weaker responses, and the
    covariance only steadies that measurement. For a list of averages, give a list with the trials
    of each. The average may have been cropped since. ``method="ep"`` takes only a covariance
    from them.""",
    "forward": """forward : Forward
    The forward solution: surface, volume, discrete or mixed; MEG, EEG or both; fixed or free.""",
    "model": """loose : 'auto' | float | dict
    Variance of the tangential current relative to the normal one, from 0 to 1. 'auto' is
    fixed on a cortex, where the estimate is then the signed current along the normal, and
    free in a volume. A dict has the keys 'surface', 'volume' and 'discrete'.
depth : float | None
    Depth weighting, from 0 (or None) to 1. Higher values make deep sources, whose leadfields
    are weak, likelier in the prior.
rank : None | 'info' | 'full' | dict
    Rank of the noise, as in MNE. None estimates it from the covariance.
pick_ori : None | 'normal' | 'vector'
    None gives the signed current where the orientation is fixed and the magnitude elsewhere.
    Vectors are in head coordinates.
prior : Prior | None
    Hyperparameters to fix. The others take their defaults, or are estimated from the data.
options : EPOptions | None
    Damping and stopping of expectation propagation (EP).
anatomy : 'auto' | 'own' | 'template'
    Whether the forward is from the person's own MRI. On a template a source may have any
    orientation, and its credible region is wider. 'auto' takes the subject fsaverage as a
    template and any other as the person's own, and logs its choice.
method : 'auto' | 'ep'
    'auto' explains each time frame by a few patches, and allows for leadfield error: see
    :doc:`/model`. 'ep' is the paper's algorithm, with a spike and slab for each patch. It takes
    the leadfield as exact, so it is overconfident on real data.
prior_map : source estimate | Label | list | None
    A spatial prior, such as an fMRI map or an ROI. An estimate counts by its largest magnitude
    over time. It raises the prior in and near the map, and excludes no source outside it.""",
    "labels": """labels : list of Label | list of array of int | None
    Return ROI time courses, shaped (labels, times), in place of source estimates. This saves
    memory. In a volume, an ROI is an array of indices into the forward's sources. On a template
    or with free orientation, signed currents are flipped to agree, so that opposite walls of a
    sulcus do not cancel.""",
    "mode": """mode : 'offline' | 'online'
    Offline, each frame's prior draws on earlier and later frames. Online, it draws on earlier
    ones only, as in a stream.""",
    "contents": """return_residual : bool
    Also return the data minus the signal that the estimate predicts.
return_posterior : bool
    Also return the probabilities, the standard deviations and the diagnostics.
joint : bool
    Fit one set of sources to all the epochs or Evoked, and give each its own time courses. The
    filter changes from frame to frame, so for time-frequency analysis use
    :func:`learn_inverse_operator`.""",
    "delivery": """return_generator : bool
    Yield the results one at a time: for each trial, or for consecutive stretches of a Raw or
    an Evoked. Each is a tuple if the residual or the posterior is asked for.
n_jobs : int | None
    Trials to fit at once, on joblib's current backend. None is that backend's default:
    one process, or the whole of a Dask cluster.""",
    "verbose": """verbose : bool | str | int | None
    MNE's log level. Progress bars show at 'info' and below.""",
    "results": """stc : SourceEstimate | list of SourceEstimate | generator
    The posterior mean current, in A·m, in the estimate class of the forward's source space. A
    list for Epochs or a list of Evoked.
residual : Evoked | list of Evoked | Epochs | Raw
    Only with ``return_residual``. It has the data's reference and active projections. Channels
    that were left out are unchanged.
posterior : Posterior | list of Posterior
    Only with ``return_posterior``.""",
}


def shared_doc(function: F) -> F:
    """Fill in each line of the docstring that is just a ``{name}``."""
    lines = []
    for line in (function.__doc__ or "").splitlines():
        text = _SHARED.get(line.strip()[1:-1]) if line.strip().startswith("{") else None
        lines.append(line if text is None else indent(text, line[: line.index("{")]))
    function.__doc__ = "\n".join(lines)
    return function
