"""One linear map that references, projects and whitens data and leadfield alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import mne
import numpy as np
from mne.utils import logger
from scipy.linalg import eigh, orth

from .._checks import COUNT, check_number
from .channels import ELECTRODES, MEG, positions_of, some, types_of
from .shrinkage import ongoing_activity, shrinkage

Rank: TypeAlias = Literal["info", "full"] | dict[str, int] | None

NULL = 1e-10  # eigenvalues below this share of the largest are rounding, whatever else holds
GAP = 30.0  # ratio of neighbouring eigenvalues; measured noise falls off far more smoothly
ARTEFACTS = 8  # this many patterns may stand far above the rest, as blinks or loose contacts do
LOOSE = 10.0  # times the median channel's noise, which not even blinks reach
SUSPECT = 1e-4  # of the next pattern's power; a gap down to here can mark most directions as lost
PROJECTED = 1e-6  # a projector's eigenvalues are 0 or 1, up to rounding
SAME_VECTOR = 1e-3  # the same projection often comes twice, once in single precision
GUESSED = "guessed from the data"  # as a covariance's method


@dataclass(frozen=True)
class Sensors:
    """The channels in use."""

    names: list[str]
    types: np.ndarray  # (channels,)
    projector: np.ndarray  # (channels, channels): what the data have been through
    whitener: np.ndarray  # (rank, channels); includes the average reference and every projection
    nfree: float  # samples behind the covariance; infinite if it is a model
    loudness: np.ndarray  # (channels,): 1, or by how much a channel's noise is beyond all measure
    guessed: bool = False  # whether the covariance is the data's own, and so raised for safety


def check_rank(rank: object) -> None:
    """Refuse a rank that is not one of MNE's forms."""
    if isinstance(rank, dict) and set(rank) <= {"meg", *MEG, *ELECTRODES}:
        for key, value in rank.items():
            check_number(f"rank[{key!r}]", value, COUNT)
    elif not (rank is None or (isinstance(rank, str) and rank in ("info", "full"))):
        raise ValueError(
            f"rank must be None, 'info', 'full' or a dict such as {{'meg': 64}}; got {rank!r}."
        )


def covariance_matrix(noise_cov: mne.Covariance, names: list[str]) -> np.ndarray:
    """Pick these channels' covariance as a full matrix."""
    rows = positions_of(names, noise_cov["names"])
    data = np.asarray(noise_cov["data"])
    matrix = np.diag(data[rows]) if data.ndim == 1 else data[np.ix_(rows, rows)]
    bad = ~np.isfinite(matrix.diagonal()) | (matrix.diagonal().real < 0)
    if np.iscomplexobj(matrix) or bad.any() or not np.isfinite(matrix).all():
        culprits = np.flatnonzero(bad if bad.any() else ~np.isfinite(matrix).all(axis=0))
        raise ValueError(
            "noise_cov must be real and finite, with no negative variance (channels at fault: "
            f"{some([names[k] for k in culprits])}). Mark them bad, or compute it again."
        )
    return matrix.astype(float)


def make_projector(names: list[str], types: np.ndarray, projs: list, average: bool) -> np.ndarray:
    """Remove the projections, and with ``average`` any signal common to one type of electrode.

    The last makes every choice of reference the same, whoever applied it to what.
    """
    vectors = [(types == kind) * 1.0 for kind in ELECTRODES if average]
    for proj in projs:
        for row in proj["data"]["data"]:
            weights = dict(zip(proj["data"]["col_names"], row, strict=True))
            vectors.append(np.array([weights.get(name, 0.0) for name in names], float))
    vectors = [vector / np.linalg.norm(vector) for vector in vectors if vector.any()]
    lost = orth(np.transpose(vectors), rcond=SAME_VECTOR) if vectors else np.zeros((len(names), 0))
    return np.eye(len(names)) - lost @ lost.T


def numerical_rank(values: np.ndarray) -> int:
    """Count the eigenvalues, in falling order, that are not lost directions."""
    rounding = NULL * values[0]
    floored = np.maximum(values, rounding / GAP**2)
    kept = np.arange(1, len(values))
    few = min(ARTEFACTS, len(values) // 2)
    # Cleaned data that were stored coarsely, or lost a channel since, leave a gap and no zeros.
    lost = (floored[1:] < SUSPECT * floored[few]) | (kept > len(values) / 2)
    gaps = kept[(floored[:-1] > GAP * floored[1:]) & lost & (kept > few)]
    return int(min([np.sum(values > rounding), *gaps]))


def _groups(types: np.ndarray, rank: Rank) -> dict[str, np.ndarray]:
    """Group the channels that share a rank; Maxwell filtering mixes the two kinds of MEG."""
    apart = isinstance(rank, dict) and set(rank) & set(MEG)
    keys = types if apart else np.where(np.isin(types, MEG), "meg", types)
    return {str(key): np.flatnonzero(keys == key) for key in dict.fromkeys(keys)}


def _maxwell_rank(info: mne.Info) -> int | None:
    """Count the internal components that Maxwell filtering kept, if it was applied."""
    for record in info.get("proc_history") or []:
        sss = record.get("max_info", {}).get("sss_info", {})
        if "in_order" in sss:
            return int(np.sum(sss["components"][: (sss["in_order"] + 1) ** 2 - 1]))
    return None


def _stated_rank(key: str, n_channels: int, projected: int, rank: Rank, info: mne.Info) -> int:
    """Give the most directions that ``rank`` and the recording's history allow.

    ``projected`` counts the directions that projections remove from these channels.
    """
    if isinstance(rank, dict) and key in rank:
        if rank[key] > n_channels:
            raise ValueError(f"rank[{key!r}] must be at most {n_channels}, got {rank[key]}.")
        return rank[key]
    kept = _maxwell_rank(info)
    if key != "meg" or rank == "full" or not kept:
        return n_channels
    # As in MNE, projections come after Maxwell filtering. Without "info", the covariance tells.
    return max(kept - projected, 0) if rank == "info" else kept


def _scales(types: np.ndarray, given: np.ndarray, projected: np.ndarray) -> np.ndarray:
    """Give each channel the noise level of its type, which takes the units out."""
    scales = np.zeros(len(types))
    for kind in np.unique(types):
        rows = types == kind
        if not given.diagonal()[rows].any():
            raise ValueError(
                f"noise_cov is zero on all {kind} channels. Compute it from data with noise, "
                "or use mne.make_ad_hoc_cov."
            )
        scales[rows] = np.sqrt(projected.diagonal()[rows].mean().clip(0)) or 1
    return scales


def _subspace(
    block: np.ndarray, allowed: np.ndarray, *, nfree: float, stated: int, trust: bool
) -> np.ndarray:
    """Give at most ``stated`` directions: with ``trust`` that many, else those that hold noise."""
    values, vectors = np.linalg.eigh(allowed.T @ block @ allowed)
    # Directions that are missing only for want of samples still hold signal.
    count = len(values) if trust or nfree <= len(values) else numerical_rank(values[::-1])
    return allowed @ vectors[:, ::-1][:, : min(count, stated)]


def _inverse_root(
    matrix: np.ndarray, target: np.ndarray, nfree: float, independence: float
) -> tuple[np.ndarray, float]:
    """Whiten a covariance of ``nfree`` samples. Also give that number, infinite if regularised."""
    values, vectors = np.linalg.eigh(matrix)
    found = numerical_rank(values[::-1])
    if found > nfree + 1:
        nfree = np.inf
    # A rank that is set too high must not blow up the empty directions.
    values[: len(values) - found] = values.mean()
    # With few independent samples a channel, the weakest directions come out far too weak.
    ratios, vectors = eigh(vectors * values @ vectors.T, target)
    share = shrinkage(len(values), independence * nfree)
    return (vectors / np.sqrt((1 - share) * ratios + share * np.median(ratios))).T, nfree


def make_sensors(
    info: mne.Info,
    names: list[str],
    noise_cov: mne.Covariance,
    rank: Rank,
    gain: np.ndarray | None = None,
    *,
    lost: Sequence[mne.Projection] = (),
) -> Sensors:
    """Build a single trial's whitener.

    ``gain`` says what ongoing activity looks like, and ``lost`` which directions the data lack.
    """
    types = types_of(names, info)
    given = covariance_matrix(noise_cov, names)
    projs = [*info["projs"], *noise_cov["projs"], *lost]
    projector = make_projector(names, types, projs, average=True)
    projected = projector @ given @ projector
    scales = _scales(types, given, projected)
    projected /= np.outer(scales, scales)
    diagonal = np.count_nonzero(given) <= len(names)
    nfree = np.inf if diagonal else max(noise_cov["nfree"], 1)

    basis = np.zeros((len(names), 0))
    for key, rows in _groups(types, rank).items():
        block = projected[np.ix_(rows, rows)]
        kept, directions = np.linalg.eigh(projector[np.ix_(rows, rows)])
        allowed = directions[:, kept > PROJECTED] / scales[rows, None]
        stated = _stated_rank(key, len(rows), len(rows) - allowed.shape[1], rank, info)
        if not (allowed.size and block.any()):
            continue
        vectors = _subspace(
            block,
            np.linalg.qr(allowed)[0],
            nfree=nfree,
            stated=len(rows) if diagonal else stated,  # A diagonal one cannot say which were lost.
            trust=rank in ("info", "full") or key in (rank or {}),
        )
        logger.info(f"Rank of {key.upper()}: {vectors.shape[1]} of {len(rows)} channels")
        own = np.zeros((len(names), vectors.shape[1]))
        own[rows] = vectors
        basis = np.hstack([basis, own])
    if basis.shape[1] < 2:
        raise ValueError(
            f"Fewer than two independent signals are left of {some(names)} after referencing and "
            "projection. Localisation needs more channels, or a noise_cov of higher rank."
        )
    target = ongoing_activity(np.ones(len(names)), types, gain)
    # A covariance counts every sample. Filtered EEG fills about half of its band.
    independence = min(info["lowpass"] / info["sfreq"], 0.5)
    noise, target = (basis.T @ each @ basis for each in (projected, target))
    root, nfree = _inverse_root(noise, target, nfree, independence)
    active = [*(proj for proj in info["projs"] if proj["active"]), *lost]
    applied = make_projector(names, types, active, average=bool(info["custom_ref_applied"]))
    return Sensors(
        names=names,
        types=types,
        projector=applied,
        whitener=root @ basis.T / scales @ projector,
        nfree=nfree,
        loudness=_loudness(types, given.diagonal()),
        guessed=noise_cov.get("method") == GUESSED,
    )


def _loudness(types: np.ndarray, variances: np.ndarray) -> np.ndarray:
    loudness = np.ones(len(types))
    for kind in np.unique(types):
        levels = np.sqrt(variances[types == kind])
        loudness[types == kind] = np.maximum(levels / (LOOSE * np.median(levels) or np.inf), 1)
    return loudness
