"""What every report is made of. Each part is HTML, in which whatever is given stays text."""

import base64
import html
import io
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import NamedTuple

import mne
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, features

from ..._prior import Prior
from ..._version import __version__
from ...results.table import html_table

DPI = 110
PIXELS = 1200  # Across the report's column.
QUALITY = 90  # Of WebP's 100: thin lines and small text stay sharp.
EFFORT = 2  # Of WebP's 6. More takes twice the time, for a few per cent of the bytes.
PRIOR_UNITS = {
    **dict.fromkeys(("slab_variance", "background_variance"), "(A·m)²"),
    **dict.fromkeys(("spatial_scale", "temporal_scale", "patch_radii"), "m"),
    "frame_length": "s",
}


class Methods(NamedTuple):
    """A paragraph for a paper, and the references that it cites."""

    text: str
    references: list[str]

    def html(self) -> str:
        """Set the one above the others."""
        return paragraph(self.text) + bullets(self.references)


def add_section(report: mne.Report, title: str, parts: Mapping[str, str]) -> None:
    """Add these parts by their headings, less the empty ones."""
    for heading, content in parts.items():
        if content:
            report.add_html(content, heading, section=title, tags=("hgpss",))


def paragraph(text: str, style: str = "") -> str:
    """Set text as a paragraph, with Bootstrap's classes."""
    return f'<p class="{style}">{html.escape(text)}</p>'


def caption(text: str) -> str:
    """Set the small print below a figure or a table."""
    return paragraph(text, "small text-muted")


def leads(sentences: Iterable[str]) -> str:
    """Set each of the sentences that a part opens with."""
    return "".join(paragraph(text, "lead") for text in sentences)


def wide_table(rows: Iterable[Sequence[object]], header: Sequence[str]) -> str:
    """Give a table that scrolls sideways, and keeps its line breaks."""
    cells = html_table(rows, header)
    return f'<div class="table-responsive small" style="white-space: pre">{cells}</div>'


def alerts(warnings: Iterable[str]) -> str:
    """Set each warning in a coloured box."""
    return "".join(
        f'<p class="alert alert-warning" role="alert">{html.escape(text)}</p>' for text in warnings
    )


def asides(notes: Iterable[str]) -> str:
    """Set each note in a box that does not alarm."""
    return "".join(paragraph(text, "border rounded p-2") for text in notes)


def bullets(sentences: Iterable[str]) -> str:
    """Set sentences as a list."""
    return f"<ul>{''.join(f'<li>{html.escape(text)}</li>' for text in sentences)}</ul>"


def image(figure: Figure, description: str, fill: bool = False) -> str:
    """Embed a figure. One of print size must ``fill`` the column to be legible."""
    dpi = max(DPI, PIXELS / figure.get_figwidth()) if fill else DPI
    source = _data_address(_rendered(figure, dpi))
    alt = html.escape(description)
    return f'<img class="img-fluid d-block mx-auto mb-4" alt="{alt}" src="{source}">'


def _rendered(figure: Figure, dpi: float) -> Image.Image:
    """Draw it once, where ``savefig`` would draw it twice."""
    own_dpi = figure.get_dpi()
    figure.set_dpi(dpi)
    # A figure that is drawn again keeps its canvas, which remembers the sizes of its text.
    screen = (
        figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    )
    screen.draw()
    picture = Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB")
    figure.set_dpi(own_dpi)
    return picture


def _data_address(picture: Image.Image) -> str:
    """Encode it as WebP, as MNE's reports do, which takes a quarter of PNG's bytes."""
    buffer = io.BytesIO()
    kind = "webp" if features.check("webp") else "png"
    picture.save(buffer, kind, quality=QUALITY, method=EFFORT)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def interactive(frame: str) -> str:
    """Set a viewer's frame below a word on what it is. It is left out of a print."""
    words = "Drag to turn the brain, and click on the waveforms or on a row to go to that time."
    return f'<div class="d-print-none">{caption(words)}{frame}</div>'


def provenance(
    assumptions: Iterable[str], settings: Mapping[str, object], prior: Prior
) -> dict[str, str]:
    """Give the parts that end a report: what was assumed, what was set, and what ran."""
    return {
        "Assumptions": bullets(list(assumptions) or ["None were recorded."]),
        "Settings": html_table([*settings.items(), *_model(prior)]),
        "Versions": versions(),
    }


def versions() -> str:
    """Tabulate what ran."""
    packages = [(name, version(name)) for name in ("mne", "numpy", "scipy", "numba", "matplotlib")]
    return html_table(
        [("mne-hgpss", __version__), *packages, ("Python", platform.python_version())]
    )


def _model(prior: Prior) -> list[tuple[str, str]]:
    def written(value: float | tuple) -> str:
        return ", ".join(map(written, value)) if isinstance(value, tuple) else f"{value:.3g}"

    return [
        (f"prior.{name}", f"{written(value)} {PRIOR_UNITS.get(name, '')}")
        for name, value in asdict(prior).items()
        if value is not None
    ]
