"""The sources found, as a table, as labels and as CSV."""

import csv
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress
from math import isnan, nan
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..._stored import Stored
from ..units import CURRENT, DENSITY, MILLI, MOMENT, NANO, POWER, milliseconds, rounded
from .text import as_text, html_table

if TYPE_CHECKING:
    import pandas

SQUARE_CM = 1e4  # cm² in one m²
NAMES = ("structure", "region")  # The columns that come from a user's files.


@dataclass(frozen=True)
class Source(Stored):
    """A row of the source table. Its position, area and amplitude are those at its peak.

    Attributes
    ----------
    structure : str
        ``"lh"``, ``"rh"``, or the name of a volume.
    position : tuple of float
        Its centre, in metres in the table's ``frame``.
    area : float | None
        The area of ``label``, in m²; None in a volume. It reflects uncertainty as well as extent.
    onset, peak_time, offset : float
        In seconds. Onset and offset are resolved only to about a frame. For power, they are indices
        of the estimate's frequencies.
    amplitude : float
        The peak of its time course, in A·m: the moments' magnitudes, summed over every vertex that
        is in its ROI at any time. For power, the square root of ``power``.
    probability : float
        The highest posterior probability of activity at any one vertex of its ROI.
    label : mne.Label | None
        Its ROI, where that probability is at least half of the highest. None in a volume.
    confidence : float
        The posterior probability that the source exists, whatever its exact location, in the frame
        where that is highest. It is tempered for non-Gaussian noise: see :doc:`/model`.
    radius : float
        The 95% credible radius about ``position`` under the model, in metres. See :doc:`/accuracy`
        for its measured coverage.
    region : str | None
        The atlas's name for ``position``, such as ``"postcentral-lh"``; None without an atlas.
    power : float | None
        The sum of a power map over its ROI, in (A·m)², or (A·m)²/Hz from a cross-spectrum.
        None for time courses.
    frequencies : tuple of float | None
        From a cross-spectrum, its lowest, peak and highest frequency, in Hz.
    halves : str | None
        Split-half replication: whether the odd and the even trials, fitted separately, have it too.
        ``"both"``, ``"odd"``, ``"even"`` or ``"neither"``; None except from the command
        ``localize``.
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
    halves: str | None = None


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
    _dipoles: tuple[dict[str, object], ...] = field(default=(), compare=False)  # for mne.Dipole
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
        """Give the ROIs on the cortex.

        Returns
        -------
        labels : list of mne.Label
            Named after their rows: ``"source 1-lh"`` and so on.
        """
        return [source.label.copy() for source in self if source.label is not None]

    def to_dipoles(self) -> list[mne.Dipole]:
        """Give each source as a dipole at its peak time, in head coordinates.

        The amplitude is the table's, and the orientation is that of the net current in its ROI.
        Magnitude and power estimates get the cortical normal, or zeros in a volume. The goodness of
        fit is the whole estimate's ``explained_variance``, in percent.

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
        dipoles = []
        for number, inputs in enumerate(self._dipoles, 1):
            arrays = {key: np.array([value]) for key, value in inputs.items()}
            dipoles.append(mne.Dipole(**arrays, name=f"source {number}"))
        return dipoles

    def to_data_frame(self) -> "pandas.DataFrame":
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
        if any(source.halves for source in self):
            columns.append(("halves", ""))
        return columns

    def _shown(self) -> tuple[list[tuple[str, str]], list[list[str]]]:
        """Give the columns and the cells, less the columns that are empty."""
        rows = self._rows(lambda time: milliseconds(time).split()[0])
        filled = [any(column) for column in zip(*rows, strict=True)]
        columns = list(compress(self._columns(), filled))
        cells = [list(compress(row, filled)) for row in rows]
        return columns, cells

    def _header(self) -> list[str]:
        return [" ".join(column).strip() for column in self._columns()]

    def _rows(self, written: Callable[[float], str]) -> list[list[str]]:
        return [[str(number), *_cells(source, written)] for number, source in enumerate(self, 1)]


def _values(source: Source) -> list[str | float | None]:
    """Give a row's numbers, in the units of its columns."""
    values: list[str | float | None] = [source.structure]
    values += [MILLI * value for value in source.position]
    values.append(nan if source.area is None else SQUARE_CM * source.area)
    times = source.onset, source.peak_time, source.offset
    course = [*(MILLI * time for time in times), NANO * source.amplitude]
    values += course if source.power is None else [nan] * len(course)
    values += [source.probability, source.confidence, MILLI * source.radius, source.region]
    if source.power is not None:
        values.append(POWER.scale * source.power)
    values += source.frequencies or ()
    if source.halves:
        values.append(source.halves)
    return values


def _cells(source: Source, written: Callable[[float], str]) -> list[str]:
    """Give the same row as rounded text, with its times as ``written``."""
    cells = [source.structure]
    cells += [str(round(MILLI * value)) for value in source.position]
    cells.append("" if source.area is None else f"{SQUARE_CM * source.area:.1f}")
    times = source.onset, source.peak_time, source.offset
    course = [*map(written, times), f"{NANO * source.amplitude:.1f}"]
    cells += course if source.power is None else [""] * len(course)
    cells.append(f"{source.probability:.2f}")
    cells.append("" if isnan(source.confidence) else f"{source.confidence:.2f}")
    cells.append("" if isnan(source.radius) else str(round(MILLI * source.radius)))
    cells.append(source.region or "")
    if source.power is not None:
        cells.append(rounded(POWER.scale * source.power, 4))
    cells += [f"{frequency:.4g}" for frequency in source.frequencies or ()]
    if source.halves:
        cells.append(source.halves)
    return cells


def _milliseconds(time: float) -> str:
    """Keep what a high sampling rate resolves, and write no minus before a zero."""
    return f"{round(MILLI * time, 2) + 0:.10g}"


def write_tables(
    fname: str | os.PathLike, named: Mapping[str, SourceTable], overwrite: bool = False
) -> None:
    """Write tables of one frame below one header, each with its name in the first column."""
    header = next(iter(named.values()))._header()
    with open(fname, "w" if overwrite else "x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["name", *header])
        for name, table in named.items():
            for row in table._rows(_milliseconds):
                cells = [
                    as_text(cell) if column in NAMES else cell
                    for column, cell in zip(header, row, strict=True)
                ]
                writer.writerow([as_text(name), *cells])
