"""A grey picture of anatomy, and the colours that activity is painted onto it with."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy import sparse

from ..results.scene import Scene

# Shares of the peak between which colour fades in. The diffuse background mostly stays below.
FADE = (0.1, 0.35)
HEAT = LinearSegmentedColormap.from_list("heat", ["#6b0f3a", "#c4172c", "#f5701a", "#ffe94d"])
OUTLINE = "#0a58ca"  # Blue, which the heat colours lack.
CREDIBLE = np.array([0.55, 0.78, 1.0])  # Tints the anatomy, below the activity.
SEEN = 0.005  # m. A view of the cortex shows a source if it shows a place this near its centre.
APART = 14  # mm between numbers, which is about their height.
GYRUS, SULCUS = 0.9, 0.74  # Greys, light enough for every heat colour to stand out.


@dataclass(frozen=True)
class Canvas:
    """One view of the cortex, or one slice."""

    title: str
    sampler: sparse.csr_array  # (pixels, sources)
    grey: np.ndarray  # (rows, columns)
    light: np.ndarray  # (rows, columns): shading, and 0 outside the anatomy
    extent: tuple[float, float, float, float]  # mm
    axis_names: str = ""  # Slices have axes; an inflated cortex has no true coordinates.

    def paint(
        self, ax: Axes, values: np.ndarray, peak: float, credible: np.ndarray | None = None
    ) -> None:
        """Draw one value a source, over the shade of ``Scene.credible``."""
        ground = self.grey[..., None]
        if credible is not None:
            shade = np.interp(self._image(credible), (0.49, 0.51), (0, 1))[..., None]
            # The floor keeps the shade visible on a dark MRI.
            ground = (1 - shade) * ground + shade * CREDIBLE * np.maximum(1.1 * ground, 0.4)
        colours = _colours(self._image(values / (peak or 1)), ground) * self.light[..., None]
        image = np.dstack([colours.clip(0, 1), self.light > 0])
        ax.imshow(image, origin="lower", extent=self.extent)
        if self.axis_names:
            ax.set(xlabel=f"MRI {self.axis_names[0]} (mm)", ylabel=f"MRI {self.axis_names[1]} (mm)")
        else:
            ax.set(xticks=[], yticks=[], frame_on=False)

    def show(self, ax: Axes, scene: Scene, sample: int, peak: float, size: float = 11) -> None:
        """Draw an estimate, with the credible region and the number of each source that is on."""
        self.paint(ax, scene.quantity.scale * scene.size[:, sample], peak, scene.credible(sample))
        anatomy, taken = scene.anatomy, list[complex]()
        for number, place in scene.places(sample).items():
            # A slice passes through one source only, so it numbers any whose region it cuts.
            reach = place.radius if self.axis_names else SEEN
            own = anatomy.space == anatomy.space[place.row]
            image = self._image(own * (1 - anatomy.distances(place.row) / (2 * reach)).clip(0))
            if image.max() < 0.5:
                continue
            y, x = np.median(np.nonzero(image >= 0.999 * image.max()), axis=1) / image.shape
            left, right, bottom, top = self.extent
            spot = complex(left + (right - left) * x, bottom + (top - bottom) * y)
            while any(abs(spot - other) < APART for other in taken):
                spot += APART / 4
            taken.append(spot)
            write_number(ax, spot.real, spot.imag, number, size)

    def _image(self, values: np.ndarray) -> np.ndarray:
        return (self.sampler @ values).reshape(self.grey.shape)


def write_number(ax: Axes, x: float, y: float, number: int, size: float = 11) -> None:
    """Write the number of a source. A box around it would hide the activity."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "weight": "bold", "size": size}
    ax.text(
        x, y, str(number), path_effects=[withStroke(linewidth=size / 5, foreground="w")], **style
    )


def _colours(shares: np.ndarray, ground: np.ndarray) -> np.ndarray:
    opacity = np.interp(shares, FADE, (0, 1))[..., None]
    return opacity * HEAT(shares)[..., :3] + (1 - opacity) * ground


def add_colorbar(figure: Any, axes: Any, peak: float, label: str) -> Any:
    """Put a colour bar to the right of these axes."""
    colormap = ListedColormap(_colours(np.linspace(0, 1, HEAT.N), np.array(GYRUS)))
    scale = ScalarMappable(Normalize(0, peak or 1), colormap)
    return figure.colorbar(scale, ax=axes, label=label, shrink=0.8, aspect=14, pad=0.02)


def new_figure(width: float, height: float, managed: bool) -> Any:
    """Make a figure, in inches. One that pyplot does not manage never loads a window system."""
    return (pyplot.figure if managed else Figure)(figsize=(width, height), layout="constrained")


def shown(figure: Figure, show: bool) -> Figure:
    """Show the figure as MNE does: not on the backend that cannot."""
    if show and matplotlib.get_backend().lower() != "agg":
        pyplot.show()
    return figure


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's name for something as mathematics."""
    return text.replace("$", r"\$")
