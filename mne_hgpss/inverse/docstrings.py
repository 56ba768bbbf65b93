"""Parameter descriptions that several public functions share."""

from collections.abc import Callable
from textwrap import indent
from typing import TypeVar

F = TypeVar("F", bound=Callable)

_SHARED = {
    "inst": """inst : Evoked | list of Evoked | Epochs | Raw
    The data. It is not modified. In a Raw, spans annotated as bad are skipped, and are zero
    in the result.""",
    "forward": """forward : Forward
    Surface, volume, discrete or mixed; MEG, EEG or both; fixed or free.""",
    "model": """loose : 'auto' | float | dict
    Variance of the tangential current relative to the normal one, from 0 to 1. 'auto' is
    fixed on a cortex, where the estimate is then the signed current along the normal, and
    free in a volume. A dict has the keys 'surface', 'volume' and 'discrete'.
depth : float | None
    How far the prior makes up for the weak fields of deep sources, from 0 (or None) to 1.
rank : None | 'info' | 'full' | dict
    Rank of the noise, as in MNE. None reads it from the covariance.
pick_ori : None | 'normal' | 'vector'
    None gives the signed current where the orientation is fixed and the magnitude elsewhere.
    Vectors are in head coordinates.
prior : Prior | None
    Hyperparameters to pin. Whatever it leaves unset is defaulted or learned.
options : EPOptions | None
    How EP is run.
anatomy : 'auto' | 'own' | 'template'
    Whether the forward is from the person's own MRI. On a template cortex a source may point
    in any direction, and its place is less sure. 'auto' takes fsaverage and our template as
    templates, and logs its choice.
method : 'auto' | 'ep'
    'auto' explains each frame by a few sources from all candidates, and allows for the
    leadfield's error. 'ep' gives the posterior of the paper's EP, with a spike and slab for each
    patch; it trusts the leadfield, and so is too sure on real heads.
prior_map : source estimate | Label | list | None
    Where activity is likelier, from fMRI or a meta-analysis, say. An estimate counts by its
    largest magnitude over time. It is a nudge that the data can overrule, and it leaves the
    places outside it as likely as they were.""",
    "labels": """labels : list of Label | list of array of int | None
    Give arrays (labels, times) of region time courses in place of source estimates, without
    ever holding all sources at all times. In a volume, a region is an array of indices into
    the forward's sources. On a template or with free orientation, signed currents are flipped
    to agree with each other, so that no source cancels across a fold.""",
    "mode": """mode : 'offline' | 'online'
    Offline, each frame is informed by the frames before and after it. Online, only by those
    before, as in a stream.""",
    "contents": """return_residual : bool
    Also return the data less the estimate's prediction.
return_posterior : bool
    Also return the probabilities, the standard deviations and the diagnostics.
joint : bool
    Learn one support from all the epochs or Evoked, then a time course for each. Its filter
    changes over time, so for time-frequency analysis use :func:`learn_inverse_operator`.""",
    "delivery": """return_generator : bool
    Yield the results one at a time: for each trial, or for consecutive stretches of a Raw or
    an Evoked. Each is a tuple if the residual or the posterior is asked for.
n_jobs : int | None
    Trials to fit at once, on joblib's current backend. None is that backend's default:
    one process, or the whole of a Dask cluster.""",
    "verbose": """verbose : bool | str | int | None
    MNE's log level. Progress bars show at 'info' and below.""",
    "results": """stc : SourceEstimate | list of SourceEstimate | generator
    The posterior mean, in A·m, at all of the forward's sources, in the class that fits its
    source space; a list for Epochs or a list of Evoked.
residual : Evoked | list of Evoked | Epochs | Raw
    Only with ``return_residual``. The prediction gets the data's active projections, and their
    reference. Channels that were left out are unchanged.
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
