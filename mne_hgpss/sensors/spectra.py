"""Covariances and cross-spectra as one thing: a real matrix for each frequency."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import mne
import numpy as np
from mne.time_frequency import CrossSpectralDensity

from .channels import positions_of, types_of
from .screening import Survey
from .whitening import make_projector, numerical_rank

Power: TypeAlias = mne.Covariance | CrossSpectralDensity

PLENTY = 10**6  # samples that a cross-spectrum counts as, since it does not say


@dataclass(frozen=True)
class Spectra:
    """Power between channels. A leadfield is real, so only a cross-spectrum's real part counts."""

    matrices: np.ndarray  # (frequencies, channels, channels)
    frequencies: tuple[float, ...]  # Hz; a band's mean, and NaN for a covariance
    names: list[str]
    bads: list[str]
    projs: list
    nfree: float

    @classmethod
    def of(cls, name: str, power: Power, info: mne.Info) -> "Spectra":
        """Read the good channels of the argument called ``name``."""
        if not isinstance(power, mne.Covariance | CrossSpectralDensity):
            raise TypeError(
                f"{name} must be an mne.Covariance or a CrossSpectralDensity, got "
                f"{type(power).__name__}. The order is cov, info, forward, noise_cov."
            )
        if isinstance(power, mne.Covariance):
            full = np.diag(power.data) if power.data.ndim == 1 else power.data
            nfree = PLENTY if power.data.ndim == 1 else power["nfree"]
            return cls(
                matrices=full[None],
                frequencies=(np.nan,),
                names=power.ch_names,
                bads=list(power["bads"]),
                projs=list(power["projs"]),
                nfree=nfree,
            )
        highest = max(np.max(band) for band in power.frequencies)
        if highest > info["sfreq"] / 2:
            raise ValueError(
                f"{name} reaches {highest:g} Hz, past the Nyquist rate of {info['sfreq'] / 2:g} Hz "
                "in info. Pass the info of the data that it was computed from."
            )
        frequencies = tuple(float(np.mean(band)) for band in power.frequencies)
        matrices = np.array([power.get_data(index=k).real for k in range(len(frequencies))])
        return cls(
            matrices=matrices,
            frequencies=frequencies,
            names=list(power.ch_names),
            bads=[],
            projs=list(power.projs),
            nfree=PLENTY,
        )

    def picked(self, name: str, names: list[str]) -> "Spectra":
        """Keep these channels, which must be finite."""
        rows = positions_of(names, self.names)
        matrices = self.matrices[:, rows][:, :, rows].astype(float)
        if not np.isfinite(matrices).all():
            worst = names[np.sum(~np.isfinite(matrices), axis=(0, 1)).argmax()]
            raise ValueError(
                f"{name} holds NaN or infinity at channel {worst!r}. Mark it in info['bads'], or "
                f"compute {name} again without the broken stretch."
            )
        return replace(self, matrices=matrices, names=names)

    @property
    def typical(self) -> np.ndarray:
        """The mean over the frequencies, with each counted alike."""
        levels = np.einsum("fnn->f", self.matrices) + 1e-300
        return np.tensordot(np.median(levels) / levels / len(levels), self.matrices, 1)

    def covariance(self) -> mne.Covariance:
        """Give the typical matrix in MNE's form."""
        return mne.Covariance(
            self.typical, self.names, self.bads, self.projs, self.nfree, verbose="error"
        )

    def survey(self) -> Survey:
        """Make samples that have the typical matrix, so that they can be screened like data."""
        levels = np.sqrt(self.typical.diagonal().clip(0))
        units = levels + (levels == 0)
        values, vectors = np.linalg.eigh(self.typical / np.outer(units, units))
        root = levels[:, None] * vectors * np.sqrt(len(values) * values.clip(0))
        return Survey(levels, np.hstack([root, -root]))


def check_pair(active: Spectra, rest: Spectra) -> None:
    """Refuse two that cannot be set against each other, column by column."""
    many = min(len(active.frequencies), len(rest.frequencies)) > 1
    if many and not np.array_equal(np.round(active.frequencies, 6), np.round(rest.frequencies, 6)):
        raise ValueError(
            f"cov has {len(active.frequencies)} frequencies from {active.frequencies[0]:g} Hz, and "
            f"noise_cov has {len(rest.frequencies)} from {rest.frequencies[0]:g} Hz. Compute both "
            "at the same frequencies, or give noise_cov one band (its mean method)."
        )


def on_common_ground(active: Spectra, rest: Spectra, info: mne.Info) -> Spectra:
    """Take out of ``rest`` the directions that cleaning has taken out of ``active``.

    The whitener is made from ``rest``, so the leadfield then loses them too.
    """
    types = types_of(active.names, info)
    projs = [*active.projs, *rest.projs]
    projector = make_projector(active.names, types, [*info["projs"], *projs], average=True)
    levels = np.zeros(len(types))
    for kind in np.unique(types):
        levels[types == kind] = np.sqrt(rest.typical.diagonal()[types == kind].mean()) or 1
    scaled = projector / levels[:, None]
    own, vectors = np.linalg.eigh(scaled @ active.typical @ scaled.T)
    other = np.linalg.eigvalsh(scaled @ rest.typical @ scaled.T)
    rank = numerical_rank(own[::-1])
    full = numerical_rank(other[::-1])
    for name, each, found in ("cov", active, rank), ("noise_cov", rest, full):
        if each.nfree < len(types) and each.nfree <= found + 1:
            raise ValueError(too_little_data(name))
    if 0 < rank < full:
        kept = levels[:, None] * vectors[:, -rank:] @ vectors[:, -rank:].T @ scaled
        rest = replace(rest, matrices=kept @ rest.matrices @ kept.T)
    return replace(rest, projs=projs)


def too_little_data(name: str) -> str:
    """Word the refusal."""
    return (
        f"{name} rests on too little data for this band and this many channels: it is nearly "
        "rank-deficient. Use a longer stretch or a wider band, so that twice the bandwidth times "
        "the duration is several times the number of channels."
    )
