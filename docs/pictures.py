"""Draw the manual's pictures again: ``python docs/pictures.py``, with ``MNE_HGPSS_DATA`` set.

A page's picture is the ``figure`` that its own example makes, and the chart of accuracy is read
from that page's table, so neither can say anything else than the text does.
"""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent
GUIDE = ("where", "effects", "regions", "reading", "reporting")
OURS = "#c2410c"
OTHERS = "#64748b"
DPI = 90


def run_examples(page: Path) -> Iterator[dict]:
    """Run a page's Python blocks in turn, in an empty folder, and give the names after each."""
    names: dict = {}
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in blocks:
            exec(block, names)
            yield names


def accuracy_chart() -> Figure:
    """Draw the share of the energy near the generators, for each solver and component."""
    text = (DOCS / "accuracy.md").read_text("utf-8")
    table = re.search(r"\| Share of the energy within 30 mm.*?\n\n", text, flags=re.DOTALL)[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.strip().splitlines())
    names = [row[0].replace("*", "") for row in rows]
    colours = [OURS if name.startswith("mne-hgpss") else OTHERS for name in names]
    figure, axes = plt.subplots(1, 4, figsize=(10, 2.6), sharey=True, layout="constrained")
    for column, ax in enumerate(axes, 1):
        bars = ax.barh(names, [float(row[column]) for row in rows], color=colours)
        ax.bar_label(bars, fmt="%.2f", padding=2)
        ax.set(title=header[column], xlim=(0, 1.2), xticks=[0, 0.5, 1])
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].invert_yaxis()
    figure.supxlabel("Share of the estimate within 30 mm of the generators", fontsize="medium")
    return figure


def _frames(ax: Axes) -> None:
    rng = np.random.default_rng(0)
    times = np.linspace(0, 300, 151)
    course = np.exp(-(((times - 110) / 35) ** 2)) - 0.7 * np.exp(-(((times - 205) / 30) ** 2))
    for size in np.linspace(-1, 1, 9):
        noise = np.convolve(rng.normal(size=len(times)), np.hanning(9), "same")
        ax.plot(times, size * course + 0.035 * noise, color=OTHERS, linewidth=0.7)
    for centre in range(50, 300, 50):
        own = times[abs(times - centre) <= 50]
        colour = OURS if centre == 100 else "0.75"
        ax.plot(own, 0.45 * np.cos(np.pi / 100 * (own - centre)) - 1.7, color=colour)
    ax.set(title="1. Cut the response into frames", xlabel="Time (ms)", yticks=[])


def _sum(ax: Axes) -> None:
    x, y = np.meshgrid(*2 * [np.linspace(-1, 1, 80)])
    outside = np.hypot(x, y) > 1
    first = 5 * (y - 0.05) * np.exp(-((x + 0.5) ** 2 + y**2) / 0.2)
    second = 0.9 * np.exp(-((x - 0.3) ** 2 + (y + 0.55) ** 2) / 0.15)
    noise = 0.15 * np.sin(5 * x + 2 * y) * np.cos(6 * y)
    parts = {"data": first + second + noise, "patch": first, "patch ": second, "noise": noise}
    for place, (name, values) in enumerate(parts.items()):
        extent = (3 * place - 1, 3 * place + 1, -1, 1)
        masked = np.ma.array(values, mask=outside)
        ax.imshow(masked, extent=extent, origin="lower", cmap="RdBu_r", vmin=-1, vmax=1)
        ax.add_patch(plt.Circle((3 * place, 0), 1, fill=False))
        ax.text(3 * place, -1.3, name, ha="center", va="top")
    for place, sign in enumerate("=++"):
        ax.text(3 * place + 1.5, 0, sign, ha="center", va="center", fontsize="x-large")
    ax.set(title="2. Explain each by a few patches", xlim=(-1.2, 10.2), ylim=(-4, 3))
    ax.axis("off")


def _chain(ax: Axes) -> None:
    times, places = np.meshgrid(np.arange(50, 300, 50), np.arange(7))
    ax.plot(times, places, "o", color="0.85", markersize=7)
    for own_times, own_places in (([50, 100, 150], [5, 5, 4]), ([150, 200, 250], [1, 1, 1])):
        ax.plot(own_times, own_places, "o-", color=OURS, markersize=11)
    ax.set(title="3. Let sources last and move", xlabel="Time (ms)", ylabel="Place", yticks=[])
    ax.margins(0.1)


def model_sketch() -> Figure:
    """Sketch the model's three steps. It shows no data."""
    figure, axes = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
    for ax, draw in zip(axes, (_frames, _sum, _chain), strict=True):
        draw(ax)
        ax.spines[["top", "right", "left"]].set_visible(False)
    return figure


def main() -> None:
    """Draw them all, but for those of the benchmarks."""
    mne.set_log_level("warning")
    plt.switch_backend("agg")
    figures = {"accuracy": accuracy_chart(), "model": model_sketch()}
    for page in GUIDE:
        figures[page] = [names["figure"] for names in run_examples(DOCS / f"{page}.md")][0]
    readme = [names["figure"] for names in run_examples(DOCS.parent / "README.md")]
    figures |= dict(zip(("recording", "study"), readme, strict=True))
    for name, figure in figures.items():
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=DPI, bbox_inches="tight")


if __name__ == "__main__":
    main()
