"""Where the maps of an ICA come from, or any other maps of unknown scale."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from .._prior import Prior
from .._stored import Stored
from ..results.anatomy import Anatomy, Folder
from ..results.atlases import Atlas
from ..results.units import MILLI
from ..sensors.channels import positions_of, types_of
from ..sensors.whitening import make_projector
from ..solver.choices import Choices
from ..solver.frames import Modes
from ..solver.model import Model
from ..solver.readout.detections import Detection
from ..solver.readout.filters import Filter
from ..solver.threads import own_threads
from ..sources.space import Estimate
from .preparation import Preparation
from .running import interruptible
from .stretch import OFFLINE_FRAMES

if TYPE_CHECKING:
    import pandas

NOISE = 0.1  # Of a map's size: what a decomposition leaves of other sources in it.
SINGLE = Prior(temporal_variance=0, symmetry=0)  # Components are unrelated to each other.
PAIRED = Prior(temporal_variance=0, symmetry=0.9)
EXACT = 0.97  # Explained variance beyond which a head model can tell nothing more.
BETTER = 0.5  # Of what one source leaves of a map, two must leave no more than this.
GOOD = 0.85  # Explained variance from which a map has a source. DIPFIT's users ask for as much.
LIKELY = 0.3  # Confidence from which a place is listed.
COLUMNS = ("component", "kind", "x_mm", "y_mm", "z_mm", "region", "confidence", "radius_mm")


class Explanation(NamedTuple):
    """What one map is."""

    kind: str
    explained: float
    places: list[Detection]  # The strongest first.
    confidence: float  # Of a kind that has no place.
    channel: str | None
    currents: np.ndarray  # (sources, components), for the scaled map


@dataclass(frozen=True, repr=False)
class Components(Stored):
    """What :func:`localize_components` returns. It prints as its table.

    Attributes
    ----------
    stc : SourceEstimate
        A sample for each component, at the times 0, 1, 2 and so on: the current behind its map as
        that was given. Compare places within a sample, and not sizes between samples.
    kinds : list of str
        Each component's: ``"cortex"``, ``"eyes"``, ``"electrode"``, or ``"unexplained"`` if none of
        those explains 85% of its map, or what does has no likely place.
    explained : array
        The share of each map's variance that is explained; one less DIPFIT's residual variance.
    maps : array, shape (channels, components)
        The maps on ``ch_names``, with EEG on the average reference.
    ch_names : list of str
        The channels that were used.
    ch_types : list of str
        Their types.
    frame : str
        That of the table's positions, as in :class:`~mne_hgpss.viz.SourceTable`.
    """

    stc: Estimate
    kinds: list[str]
    explained: np.ndarray
    maps: np.ndarray
    ch_names: list[str]
    ch_types: list[str]
    frame: str
    _rows: list[tuple]

    def __len__(self) -> int:
        return len(self.kinds)

    def __repr__(self) -> str:
        return self._shown().to_string(index=False)

    def _repr_html_(self) -> str:
        return self._shown().to_html(index=False, border=0)

    def _shown(self) -> "pandas.DataFrame":
        table = self.to_data_frame()
        for name, column in table.select_dtypes("float").items():
            digits = 0 if str(name).endswith("_mm") else 2
            rounded = column.round(digits) + 0  # which has no minus before a zero
            table[name] = ["" if np.isnan(value) else f"{value:.{digits}f}" for value in rounded]
        return table.astype(object).where(table.notna(), "")

    def to_data_frame(self) -> "pandas.DataFrame":
        """Give a row for each source: by component, and within one the strongest first.

        Returns
        -------
        table : pandas.DataFrame
            Its columns are ``component``, from 0; ``kind``; ``x_mm``, ``y_mm`` and ``z_mm``;
            ``region``; ``confidence``; ``radius_mm``, the 95% credible radius; ``explained``; and
            for an electrode its ``channel``. A component that is not cortex has one row, without a
            place.
        """
        import pandas  # here, as it is slow to import

        return pandas.DataFrame(self._rows, columns=[*COLUMNS, "explained", "channel"])


@mne.verbose
def localize_components(
    ica: mne.preprocessing.ICA | np.ndarray,
    forward: mne.Forward,
    *,
    info: mne.Info | None = None,
    atlas: Atlas | None = None,
    anatomy: str = "auto",
    subjects_dir: Folder = None,
    verbose: bool | str | int | None = None,
) -> Components:
    """Say what each component of an ICA is, and where it lies. This is what DIPFIT is used for.

    A map is explained by one patch, the eyes or one electrode. It gets a mirrored pair, or two
    unrelated sources, only if they leave less than half as much of it unexplained.

    Parameters
    ----------
    ica : mne.preprocessing.ICA | array, shape (channels, components)
        A fitted ICA, also from :func:`mne.preprocessing.read_ica_eeglab`; or maps of any scale and
        sign, such as microstates or the spatial factors of a PCA.
    forward : Forward
        The forward solution, such as ``make_template_forward(ica.info)``.
    info : Info | None
        The channels of the maps. An ICA has its own.
    atlas : str | path-like | list | tuple | None
        As in :func:`find_sources`.
    anatomy : "auto" | "own" | "template"
        As in :func:`apply_hgpss_inverse`.
    subjects_dir : path-like | None
        As in :func:`find_sources`.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    components : Components
        Each one's kind, places and explained variance. :func:`~mne_hgpss.viz.plot_components`
        draws them.
    """
    maps, info = _maps_of(ica, info)
    noise_cov = mne.make_ad_hoc_cov(info, verbose="error")
    single = Preparation.of(info, forward, noise_cov, Choices(prior=SINGLE, anatomy=anatomy))
    where = Anatomy(forward, subjects_dir, atlas)
    names = single.usable(info)
    model = single.model_for(info, names)
    with mne.use_log_level("error"):  # It would say the same again.
        pairs = Preparation.of(info, forward, noise_cov, Choices(prior=PAIRED, anatomy=anatomy))
        paired = pairs.model_for(info, names)
    types = types_of(names, info)
    maps = maps[positions_of(names, info.ch_names)]
    if not np.isfinite(maps).all():
        channel, component = np.argwhere(~np.isfinite(maps))[0]
        raise ValueError(
            f"The map of component {component} is not finite at {names[channel]!r}. Mark that "
            "channel bad in info['bads']."
        )
    maps = make_projector(names, types, info["projs"], average=True) @ maps
    sizes = NOISE * np.sqrt(np.mean((model.sensors.whitener @ maps) ** 2, axis=0))
    with interruptible():
        found = _explain(model, paired, maps / np.where(sizes > 0, sizes, 1))
    currents = np.stack([each.currents for each in found], axis=-1) * sizes / model.basis.scale
    return Components(
        stc=model.sources.estimate(model.sources.orient(currents), 0.0, 1.0),
        kinds=[each.kind for each in found],
        explained=np.array([each.explained for each in found]),
        maps=maps,
        ch_names=list(names),
        ch_types=types.tolist(),
        frame=where.coordinates[0],
        _rows=[row for number, each in enumerate(found) for row in _rows(number, each, where)],
    )


def _maps_of(ica: object, info: mne.Info | None) -> tuple[np.ndarray, mne.Info]:
    """Give (channels, components) in the channels' own units, and those channels."""
    if isinstance(ica, mne.preprocessing.ICA):
        if ica.current_fit == "unfitted":
            raise ValueError("The ICA has not been fitted. Call ica.fit first.")
        maps = ica.get_components()
        scaling = ica.pre_whitener_
        maps = scaling * maps if ica.noise_cov is None else np.linalg.pinv(scaling) @ maps
        info = ica.info if info is None else info
        return maps, mne.pick_info(info, positions_of(ica.ch_names, info.ch_names))
    if not isinstance(ica, np.ndarray | list | tuple) or np.asarray(ica).dtype.kind not in "fiu":
        raise TypeError(
            "ica must be an mne.preprocessing.ICA, or real maps shaped (channels, components); "
            f"got {type(ica).__name__}. The order is ica, forward."
        )
    if not isinstance(info, mne.Info):
        raise TypeError("Maps need info=, which names their channels in the order of the rows.")
    maps = np.asarray(ica, float)
    maps = maps[:, None] if maps.ndim == 1 else maps
    if maps.ndim != 2 or len(maps) != info["nchan"] or not maps.size:
        raise ValueError(
            f"The maps are shaped {maps.shape}, and info has {info['nchan']} channels. Give them "
            "as (channels, components)."
        )
    return maps, info


def _explain(single: Model, paired: Model, maps: np.ndarray) -> list[Explanation]:
    """Try one source, then a mirrored pair, then any two. More sources always fit better."""
    found = _fit(single, maps, max_sources=1)
    for model, max_sources, enough in ((paired, 1, EXACT), (single, 2, GOOD)):
        poor = [k for k, each in enumerate(found) if 0 < each.explained < enough]
        for k, again in zip(poor, _fit(model, maps[:, poor], max_sources=max_sources), strict=True):
            is_better = 1 - again.explained < BETTER * (1 - found[k].explained)
            if is_better and again.kind != "unexplained":
                found[k] = again
    return found


def _fit(model: Model, maps: np.ndarray, *, max_sources: int) -> list[Explanation]:
    """Fit each map as a frame of its own."""
    values = (model.basis.whitener @ maps).T[:, :, None]
    totals = ((model.sensors.whitener @ maps) ** 2).sum(axis=0)
    filters: list[Filter] = []
    with own_threads() as mapper:
        for first in range(0, len(values), OFFLINE_FRAMES):
            block = values[first : first + OFFLINE_FRAMES]
            ones = np.ones(len(block))
            modes = Modes(values=block, units=ones, trust=ones, max_sources=max_sources)
            filters += model.solver(nave=1).fit(modes, mapper)[0]
    n_places = 2 if model.prior.symmetry else max_sources
    return [_explanation(*each, n_places) for each in zip(filters, values, totals, strict=True)]


def _explanation(one: Filter, values: np.ndarray, total: float, n_places: int) -> Explanation:
    fit = np.zeros(len(values)) if one.posterior is None else one.posterior.fit[0]
    parts = [(each, each.topographies @ one.readers @ values[:, 0]) for each in one.outside]
    fit = fit - sum(part for each, part in parts if each.kind == "deep")  # It has no place to give.
    explained = float((fit @ values[:, 0]) ** 2 / (fit @ fit * total + 1e-300))
    currents = one.currents(values.astype(np.float32))[0]
    places = [each for each in one.detections if each.confidence >= LIKELY]
    places.sort(key=lambda each: -np.linalg.norm(currents[each.region], axis=1).sum())
    nothing = Explanation("unexplained", explained, [], np.nan, None, currents)
    if explained < GOOD:
        return nothing
    for each, part in parts:
        if each.kind != "deep" and part @ part > fit @ fit / 2:
            return nothing._replace(
                kind=each.kind, confidence=each.confidence, channel=each.channel
            )
    return nothing._replace(kind="cortex", places=places[:n_places]) if places else nothing


def _rows(number: int, found: Explanation, anatomy: Anatomy) -> list[tuple]:
    rows = [
        (
            *(MILLI * anatomy.coordinates[1][each.centre]).tolist(),
            None if anatomy.regions is None else anatomy.regions[each.centre],
            each.confidence,
            MILLI * each.radius,
        )
        for each in found.places
    ]
    nowhere = np.nan, np.nan, np.nan, None, found.confidence, np.nan
    return [(number, found.kind, *row, found.explained, found.channel) for row in rows or [nowhere]]
