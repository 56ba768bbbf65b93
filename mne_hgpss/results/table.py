"""The sources found, as a table, as labels and as CSV."""

import csv
import html
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from math import isnan, nan
from typing import Any

import mne
import numpy as np

from .._stored import Stored
from .._checks import STEP, check_number
from .anatomy import Folder
from .peaks import MIN_PROBABILITY, Region
from .posterior import Posterior
from .scene import Scene
from .units import CURRENT, DENSITY, MILLI, MOMENT, NANO, POWER, rounded

SQUARE_CM = 1e4  # cm² in one m²
NAMES = ("structure", "region")  # The columns that come from a user's files.
FORMULA = ("=", "+", "-", "@")  # A spreadsheet runs a cell that starts with one of these.


@dataclass(frozen=True)
class Source(Stored):
    """One stretch of probable activity. Its place and size are those at its peak time.

    Attributes
    ----------
    structure : str
        ``"lh"``, ``"rh"``, or the name of a volume.
    position : tuple of float
        Its centre, in metres in the table's ``frame``.
    area : float | None
        Of the probable region, in m²; None in a volume. It reflects doubt about the source's
        place as well as its extent.
    onset, peak_time, offset : float
        In seconds. Onset and offset are as sharp as the frames that share an activation. For
        power they are the estimate's times, which number its frequencies.
    amplitude : float
        The sum of the moments' sizes over the region, in A·m. For power, the root of ``power``.
    probability : float
        The highest chance of being active that any one place in it reaches.
    label : mne.Label | None
        The region on the full mesh; None in a volume.
    confidence : float
        The chance that this source exists, wherever exactly it lies.
    radius : float
        In metres. Its centre lies this near ``position``, 95 times in 100.
    region : str | None
        The atlas's name for ``position``, such as ``"postcentral-lh"``; None without an atlas.
    power : float | None
        The sum of a power map over the region, in (A·m)², or (A·m)²/Hz from a cross-spectrum.
        None for time courses.
    frequencies : tuple of float | None
        From a cross-spectrum, the lowest frequency at which it is on, its peak and the highest,
        in Hz.
    """

    structure: str
    position: tuple[float, float, float]
    area: float | None
    onset: float
    peak_time: float
    offset: float
    amplitude: float
    probability: float
    label: mne.Label | None
    confidence: float = nan
    radius: float = nan
    region: str | None = None
    power: float | None = None
    frequencies: tuple[float, ...] | None = None


@dataclass(frozen=True)
class SourceTable(Stored):
    """What :func:`find_sources` returns. Print it, index it or loop over it.

    Attributes
    ----------
    sources : tuple of Source
        The strongest first.
    frame : str
        ``"MNI"`` (FreeSurfer's MNI305) if the subject's Talairach transform was found, else
        ``"MRI"``.
    """

    sources: tuple[Source, ...]
    frame: str
    _dipoles: tuple[dict[str, Any], ...] = field(default=(), compare=False)  # mne.Dipole's inputs
    _unit: str = field(default=MOMENT.unit, compare=False)  # the estimate's

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, index: int) -> Source:
        return self.sources[index]

    def __iter__(self) -> Iterator[Source]:
        return iter(self.sources)

    def __repr__(self) -> str:
        if not self.sources:
            return "No probable source was found."
        columns, cells = self._shown()
        rows = [*zip(*columns, strict=True), *cells]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)

    def _repr_html_(self) -> str:
        if not self.sources:
            return f"<p>{self!r}</p>"
        columns, cells = self._shown()
        return html_table(cells, [" ".join(column).strip() for column in columns])

    def to_labels(self) -> list[mne.Label]:
        """Give the regions on the cortex.

        Returns
        -------
        labels : list of mne.Label
            Named after their rows: ``"source 1-lh"`` and so on.
        """
        return [source.label.copy() for source in self if source.label is not None]

    def to_dipoles(self) -> list[mne.Dipole]:
        """Give each source as a dipole at its peak time, in head coordinates.

        The amplitude is the row's, and the orientation that of the net current in its region.
        Magnitudes and power have none: they get the cortex's normal, or zeros in a volume. The
        goodness of fit is the whole estimate's ``explained_variance``, in percent.

        Returns
        -------
        dipoles : list of mne.Dipole
            Named after their rows: ``"source 1"`` and so on.
        """
        if len(self._dipoles) != len(self):
            raise ValueError(
                "This table does not hold its sources' head coordinates. Make it again with "
                "find_sources."
            )
        return [
            mne.Dipole(
                **{key: np.array([value]) for key, value in each.items()}, name=f"source {k}"
            )
            for k, each in enumerate(self._dipoles, 1)
        ]

    def to_data_frame(self) -> Any:
        """Give the table with the columns and the units of its CSV file, unrounded.

        Returns
        -------
        table : pandas.DataFrame
            Its index is the sources' numbers. What does not apply to a source is missing.
        """
        import pandas  # here, as it is slow to import

        rows = [[number, *_values(source)] for number, source in enumerate(self, 1)]
        return pandas.DataFrame(rows, columns=self._header()).set_index("source")

    def to_csv(self, fname: str | os.PathLike, *, name: str = "", overwrite: bool = False) -> None:
        """Write the table in UTF-8, with the units in its header.

        Parameters
        ----------
        fname : path-like
            The file to write.
        name : str
            Fills the first column, to tell recordings or conditions apart. Text that a
            spreadsheet would run as a formula gets an apostrophe in front.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_tables(fname, {name: self}, overwrite)

    def _columns(self) -> list[tuple[str, str]]:
        columns = [
            ("source", ""),
            ("structure", ""),
            *((f"{self.frame} {axis}", "(mm)") for axis in "xyz"),
            ("area", "(cm²)"),
            *((name, "(ms)") for name in ("onset", "peak", "offset")),
            ("amplitude", f"({CURRENT})"),
            ("probability", ""),
            ("confidence", ""),
            ("radius", "(mm)"),
            ("region", ""),
        ]
        if self._unit != MOMENT.unit:
            columns.append((POWER.name, f"({self._unit})"))
        if self._unit == DENSITY.unit:
            columns += [(name, "(Hz)") for name in ("lowest", "peak", "highest")]
        return columns

    def _shown(self) -> tuple[list[tuple[str, str]], list[list[str]]]:
        """Give the columns and the cells, less the columns that are empty."""
        rows = self._rows()
        filled = [any(column) for column in zip(*rows, strict=True)]
        return [*compress(self._columns(), filled)], [[*compress(row, filled)] for row in rows]

    def _header(self) -> list[str]:
        return [" ".join(column).strip() for column in self._columns()]

    def _rows(self) -> list[list[str]]:
        return [[str(number), *_cells(source)] for number, source in enumerate(self, 1)]


def _values(source: Source) -> list:
    course = [MILLI * source.onset, MILLI * source.peak_time, MILLI * source.offset, NANO * source.amplitude]
    return [
        source.structure,
        *(MILLI * value for value in source.position),
        nan if source.area is None else SQUARE_CM * source.area,
        *(course if source.power is None else [nan] * len(course)),
        source.probability,
        source.confidence,
        MILLI * source.radius,
        source.region,
        *(() if source.power is None else [POWER.scale * source.power]),
        *(source.frequencies or ()),
    ]


def _cells(source: Source) -> list[str]:
    times = source.onset, source.peak_time, source.offset
    course = [*map(_milliseconds, times), f"{NANO * source.amplitude:.1f}"]
    return [
        source.structure,
        *(str(round(MILLI * value)) for value in source.position),
        "" if source.area is None else f"{SQUARE_CM * source.area:.1f}",
        *(course if source.power is None else [""] * len(course)),
        f"{source.probability:.2f}",
        "" if isnan(source.confidence) else f"{source.confidence:.2f}",
        "" if isnan(source.radius) else str(round(MILLI * source.radius)),
        source.region or "",
        *(() if source.power is None else [rounded(POWER.scale * source.power, 4)]),
        *(f"{frequency:.4g}" for frequency in source.frequencies or ()),
    ]


def _milliseconds(time: float) -> str:
    """Keep what a high sampling rate resolves, and write no minus before a zero."""
    return f"{round(MILLI * time, 2) + 0:.10g}"


def find_sources(
    stc: Any,
    forward: mne.Forward,
    posterior: Posterior,
    *,
    min_probability: float = MIN_PROBABILITY,
    subjects_dir: Folder = None,
) -> SourceTable:
    """List the probable sources in an estimate.

    Each row is one of the solver's own sources, even if it moves, and however vague its place.
    Its region is where its probability is at least half of the highest. For ``method="ep"``, and
    for a posterior that an older release stored, the rows are peaks of the probability instead.

    Parameters
    ----------
    stc : source estimate
        Of any class, in A·m or as power. Crop it to search a window.
    forward : mne.Forward
        The forward solution that it was made with.
    posterior : Posterior
        What ``return_posterior=True`` gave with it.
    min_probability : float
        Sources of a lower ``confidence`` are left out.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, for MNI coordinates and the regions of the subject's
        ``aparc``. None tries ``SUBJECTS_DIR`` and then the template.

    Returns
    -------
    table : SourceTable
        The strongest source first. It may be empty.
    """
    check_number("min_probability", min_probability, STEP)
    if posterior is None:
        raise TypeError("posterior is needed: pass return_posterior=True when you localise.")
    return tabulate(Scene(stc, forward, posterior, subjects_dir, min_probability))


def tabulate(scene: Scene) -> SourceTable:
    """Describe each of a scene's regions."""
    sources = tuple(_describe(scene, each, k) for k, each in enumerate(scene.regions, 1))
    dipoles = tuple(_dipole(scene, *pair) for pair in zip(scene.regions, sources, strict=True))
    return SourceTable(sources, scene.anatomy.coordinates[0], dipoles, scene.quantity.unit)


def _dipole(scene: Scene, region: Region, source: Source) -> dict[str, Any]:
    assert scene.posterior is not None  # There are no regions without one.
    sample = scene.peak_sample(region)
    return {
        "times": source.peak_time,
        "pos": scene.forward["source_rr"][scene.place(region, sample).row].tolist(),
        "amplitude": source.amplitude,
        "ori": scene.direction(region, sample).tolist(),
        "gof": 100 * scene.posterior.explained_variance,
    }


def _describe(scene: Scene, region: Region, number: int) -> Source:
    anatomy, sample = scene.anatomy, scene.peak_sample(region)
    rows, (peak, radius, confidence) = region.at(sample), scene.place(region, sample)
    structure = anatomy.src[anatomy.space[peak]].get("seg_name") or "volume"
    area = label = None
    if not anatomy.in_volume[peak]:
        hemi = anatomy.hemispheres[anatomy.space[peak]]
        structure, area = hemi.name, hemi.area(rows)
        label = anatomy.label(rows, f"source {number}-{hemi.name}")
    samples = [region.samples.min(), sample, region.samples.max()]
    onset, peak_time, offset = scene.times[samples].tolist()
    position = tuple(anatomy.coordinates[1][peak].tolist())
    amplitude = float(np.sum(scene.size[rows, sample]))
    probability = float(scene.probability[region.rows, region.samples].max())
    name = None if anatomy.regions is None else anatomy.regions[peak]
    where, when = (structure, position, area), (onset, peak_time, offset)
    source = Source(*where, *when, amplitude, probability, label, confidence, radius, name)
    if not scene.is_power:
        return source
    power = float(scene.stc.data[np.isin(anatomy.rows(scene.stc), rows), sample].sum())
    band = None if scene.frequencies is None else tuple(scene.frequencies[samples].tolist())
    return replace(source, amplitude=abs(power) ** 0.5, power=power, frequencies=band)


def write_tables(
    fname: str | os.PathLike, named: Mapping[str, SourceTable], overwrite: bool = False
) -> None:
    """Write tables of one frame below one header, each with its name in the first column."""
    with open(fname, "w" if overwrite else "x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["name", *(header := next(iter(named.values()))._header())])
        for name, table in named.items():
            for row in table._rows():
                cells = zip(header, row, strict=True)
                writer.writerow(
                    [as_text(name), *(as_text(c) if h in NAMES else c for h, c in cells)]
                )


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(FORMULA) or cell[:1].isspace() else cell


def html_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Lay out cells as text, whatever they hold."""

    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    return f'<table class="table table-sm table-striped">{head}<tbody>{body}</tbody></table>'
