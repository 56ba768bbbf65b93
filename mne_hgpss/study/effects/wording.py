"""An effect in a sentence or two."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...results.atlases import region_in_sentence
from ...results.table import Source
from ...results.units import MILLI
from ...viz.pages.answer import span
from .permutation import LEVEL

if TYPE_CHECKING:
    from .effect import Effect

LIKELY = 0.5  # The confidence from which a sentence names a source.
OTHER_SIDE = 0.25  # Of the strongest source's amplitude, from which its mirror image is named too.
MIRRORED = 0.035  # m between that image and a source on the other side.


def contrast_in_words(weights: np.ndarray, conditions: Sequence[str]) -> str:
    """Give "'a' minus 'b'", or "0.5 × 'a' plus 0.5 × 'b'"."""
    parts = []
    for k in np.argsort(weights < 0, kind="stable"):
        size = "" if abs(weights[k]) == 1 else f"{abs(weights[k]):.3g} × "
        if weights[k]:
            parts.append(f"{'minus' if weights[k] < 0 else 'plus'} {size}'{conditions[k]}'")
    return " ".join(parts).removeprefix("plus ")


def p_in_words(p: float) -> str:
    """Write a p so that it is never rounded onto the level."""
    return f"p = {p:.3g}" if f"{p:.2g}" == f"{LEVEL:.2g}" else f"p = {p:.2g}"


def leading_sources(sources: Iterable[Source]) -> list[Source]:
    """Give the strongest likely source, and its partner if it is one side of a pair."""
    likely = [each for each in sources if each.confidence >= LIKELY]
    if not likely:
        return []
    first = likely[0]
    image = np.multiply(first.position, (-1, 1, 1))
    for other in likely[1:]:
        across = other.position[0] * first.position[0] < 0
        near = np.linalg.norm(other.position - image) < max(MIRRORED, first.radius)
        together = other.onset <= first.offset and first.onset <= other.offset
        if across and near and together and other.amplitude >= OTHER_SIDE * first.amplitude:
            return [first, other]
    return [first]


def place_in_words(sources: Iterable[Source], subject: str = "It") -> str:
    """Say where the effect lies, on both sides if it is bilateral."""
    leading = leading_sources(sources)
    if not leading:
        return f"{subject} has no probable source: it is too weak, or too widespread, to be placed."
    places = " and ".join(
        f"the {_region(each)} (confidence {each.confidence:.2f}, radius "
        f"{MILLI * each.radius:.0f} mm)"
        for each in leading
    )
    sides = "on both sides, " if len(leading) > 1 else ""
    return f"{subject} is strongest {sides}in or near {places}."


def _region(source: Source) -> str:
    if source.region:
        return region_in_sentence(source.region)
    side = "left" if source.position[0] < 0 else "right"
    return f"{side} hemisphere at ({', '.join(f'{MILLI * x:.0f}' for x in source.position)}) mm"


def headline(effect: "Effect", sources: Iterable[Source]) -> str:
    """Say whether there is an effect; and if so when, where, and of what kind."""
    subject = f"effect of {effect.contrast}"
    if effect.comparison:
        subject = f"effect of {effect.term} ({effect.comparison}) on {effect.contrast}"
    test = (
        f"permutation test from {span(*effect.window)}, {effect.n_people} people, "
        f"{p_in_words(effect.p)}"
    )
    if effect.p >= LEVEL:
        return f"No {subject} was shown ({test}). That does not show that there is none."
    said = [f"There is an {subject} ({test})."]
    if effect.significant:
        first = effect.significant[0]
        said.append(f"It is clearest from about {span(first.tmin, first.tmax)}.")
    said.append(place_in_words(sources))
    if effect.shape_p is not None and effect.shape_p < LEVEL:
        said.append(f"The generators differ, beyond their strength ({p_in_words(effect.shape_p)}).")
    elif effect.shape_p is not None:
        said.append(
            f"A difference in strength alone may explain it ({p_in_words(effect.shape_p)})."
        )
    return " ".join(said)
