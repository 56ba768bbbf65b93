"""What a reader must know before trusting a fit."""

from collections.abc import Iterable

from ..._notes import Note
from ...inverse.running import UNEXPLAINED
from ...results.outside import OutsideSource, advice
from ...results.posterior import Posterior
from ...solver.diagnostics import CAUSES
from ..misfit import Misfit
from ..quality import convergence

SURE = 0.9  # Confidence from which an artefact is a warning. A deep source is no artefact.
LARGE = 0.3  # Its share of the data's peak power, from which it may hide or bend a source.


def _is_artefact(found: OutsideSource) -> bool:
    is_small = found.share < LARGE  # An unknown share, which is NaN, is not.
    return found.kind != "deep" and found.confidence >= SURE and not is_small


def outside_notes(posteriors: Iterable[Posterior]) -> list[Note]:
    """Say what the data hold that is not cortex, once for all conditions."""
    found: dict[tuple, tuple[OutsideSource, bool]] = {}
    for posterior in posteriors:
        for each in posterior.outside:
            key = each.kind, each.name
            if key not in found or each.confidence > found[key][0].confidence:
                found[key] = each, posterior.frequencies is not None
    return [Note(advice(each, is_power), _is_artefact(each)) for each, is_power in found.values()]


def fit_warnings(posterior: Posterior, misfit: Misfit | None) -> list[str]:
    """Say if the fit is poor, or did not converge."""
    warnings = []
    complaint = misfit and misfit.complaint(posterior.outside)
    if posterior.unexplained > UNEXPLAINED:
        warnings.append(
            "A clear response is left unexplained: the estimate misses "
            f"{posterior.unexplained:.0%} of its power, so its locations are unreliable. {CAUSES}"
        )
    elif complaint:
        warnings.append(complaint)
    if not posterior.converged:
        warnings.append(
            f"{convergence(posterior)}, so the estimate may be inaccurate. Raise max_iter in "
            "EPOptions."
        )
    return warnings
