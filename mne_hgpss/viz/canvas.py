"""A grey picture of anatomy, and the colours that activity is painted onto it with."""

from collections.abc import Iterable
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patheffects import withStroke
from scipy import sparse

from ..results.anatomy import Anatomy
from ..results.peaks import Place
from ..results.scene import Scene

# Shares of the peak between which colour fades in. The diffuse background mostly stays below.
FADE = (0.1, 0.35)
HEAT = LinearSegmentedColormap.from_list("heat", ["#6b0f3a", "#c4172c", "#f5701a", "#ffe94d"])
OUTLINE = "#0a58ca"  # Blue, which the heat colours lack.
CREDIBLE = np.array([0.55, 0.78, 1.0])  # Tints the anatomy, below the activity.
SEEN = 0.005  # m. A view of the cortex shows a source if it shows a place this near its centre.
APART = 14  # mm between numbers, which is about their height.
GYRUS = 0.9  # This grey and the next are light enough for every heat colour to stand out.
SULCUS = 0.74
INSIDE = 0.5  # Of ``Scene.credible``, from which a place is in a credible region.
SOFT_EDGE = 0.01  # On either side of that, over which the shade fades in.
DARKEST = 0.4  # The grey below the shade, so that it is visible on a dark MRI.
BRIGHTER = 1.1  # The shade's ground is lit by this, as the tint darkens it.


@dataclass(frozen=True)
class Canvas:
    """One view of the cortex, or one slice."""

    title: str
    sampler: sparse.csr_array  # (pixels, sources)
    grey: np.ndarray  # (rows, columns)
    light: np.ndarray  # (rows, columns): shading, and 0 outside the anatomy
    extent: tuple[float, float, float, float]  # mm
    axis_names: str = ""  # Slices have axes; an inflated cortex has no true coordinates.

    def image(self, values: np.ndarray) -> np.ndarray:
        """Give (rows, columns) from one value a source."""
        return (self.sampler @ values).reshape(self.grey.shape)

    def centre(self, pixels: np.ndarray) -> complex:
        """Give the middle of the marked pixels, as x + iy in mm."""
        y, x = np.median(np.nonzero(pixels), axis=1) / pixels.shape
        left, right, bottom, top = self.extent
        return complex(left + (right - left) * x, bottom + (top - bottom) * y)

    def paint(
        self, ax: Axes, values: np.ndarray, peak: float, credible: np.ndarray | None = None
    ) -> None:
        """Draw one value a source, over the shade of ``Scene.credible``."""
        # Most of a picture stays grey, so only the pixels that change are worked on.
        colours = np.repeat(self.grey[..., None].astype(np.float32), 3, axis=2)
        if credible is not None:
            depth = self.image(credible)
            shaded = depth > INSIDE - SOFT_EDGE
            colours[shaded] = _tinted(depth[shaded], colours[shaded])
        shares = self.image(values / (peak or 1))
        active = shares > FADE[0]
        colours[active] = _heated(shares[active], colours[active])
        self.draw(ax, colours)

    def draw(self, ax: Axes, colours: np.ndarray) -> None:
        """Light (rows, columns, 3), and draw it."""
        picture = np.empty((*self.grey.shape, 4), np.float32)
        picture[..., :3] = colours * self.light[..., None]
        picture[..., 3] = self.light > 0
        ax.imshow(picture.clip(0, 1), origin="lower", extent=self.extent)
        if self.axis_names:
            across, up = tuple(self.axis_names)
            ax.set(xlabel=f"MRI {across} (mm)", ylabel=f"MRI {up} (mm)")
        else:
            ax.set(xticks=[], yticks=[], frame_on=False)

    def show(self, ax: Axes, scene: Scene, sample: int, peak: float, size: float = 11) -> None:
        """Draw an estimate, with the credible region and the number of each source that is on."""
        self.paint(ax, scene.quantity.scale * scene.size[:, sample], peak, scene.credible(sample))
        taken: list[complex] = []
        for number, place in scene.places(sample).items():
            spot = self._spot(scene.anatomy, place)
            if spot is None:
                continue
            while any(abs(spot - other) < APART for other in taken):
                spot += APART / 4
            taken.append(spot)
            write_number(ax, spot, number, size)

    def _spot(self, anatomy: Anatomy, place: Place) -> complex | None:
        """Give where a source is seen, if it is."""
        # A slice passes through one source only, so it numbers any whose region it cuts.
        reach = place.radius if self.axis_names else SEEN
        same_space = anatomy.space == anatomy.space[place.row]
        nearness = (1 - anatomy.distances(place.row) / (2 * reach)).clip(0)
        image = self.image(same_space * nearness)
        if image.max() < INSIDE:
            return None
        return self.centre(image >= 0.999 * image.max())


def write_number(ax: Axes, spot: complex, number: int, size: float = 11) -> None:
    """Write the number of a source. A box around it would hide the activity."""
    ax.text(
        spot.real,
        spot.imag,
        str(number),
        ha="center",
        va="center",
        weight="bold",
        size=size,
        path_effects=[withStroke(linewidth=size / 5, foreground="w")],
    )


def _tinted(depth: np.ndarray, ground: np.ndarray) -> np.ndarray:
    opacity = np.interp(depth, (INSIDE - SOFT_EDGE, INSIDE + SOFT_EDGE), (0, 1))[..., None]
    return opacity * CREDIBLE * np.maximum(BRIGHTER * ground, DARKEST) + (1 - opacity) * ground


def _heated(shares: np.ndarray, ground: np.ndarray) -> np.ndarray:
    opacity = np.interp(shares, FADE, (0, 1))[..., None]
    return opacity * HEAT(shares)[..., :3] + (1 - opacity) * ground


def colour_scale(peak: float) -> ScalarMappable:
    """Give what a colour bar shows."""
    colormap = ListedColormap(_heated(np.linspace(0, 1, HEAT.N), np.array(GYRUS)))
    return ScalarMappable(Normalize(0, peak or 1), colormap)


def add_colorbar(
    figure: Figure | SubFigure, axes: Iterable[Axes], peak: float, label: str
) -> Colorbar:
    """Put a colour bar to the right of these axes."""
    scale = colour_scale(peak)
    return figure.colorbar(scale, ax=list(axes), label=label, shrink=0.8, aspect=14, pad=0.02)


def new_figure(width: float, height: float, managed: bool, *, fixed: bool = False) -> Figure:
    """Make a figure, in inches. One that pyplot does not manage never loads a window system.

    A ``fixed`` one is laid out by its caller, which takes a third of the time to draw.
    """
    make = pyplot.figure if managed else Figure
    figure = make(figsize=(width, height))
    figure.set_layout_engine("none" if fixed else "constrained")
    return figure


def hide_box(ax: Axes) -> None:
    """Leave only the two sides of a plot that have ticks."""
    ax.spines[["top", "right"]].set_visible(False)


def shown(figure: Figure, show: bool) -> Figure:
    """Show the figure as MNE does: not on the backend that cannot."""
    if show and matplotlib.get_backend().lower() != "agg":
        pyplot.show()
    return figure


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's name for something as mathematics."""
    return text.replace("$", r"\$")


def legend_labels(names: Iterable[str]) -> list[str]:
    """Give users' names for a legend, which would leave out one that begins with an underscore."""
    return [f" {plain(name)}" for name in names]
