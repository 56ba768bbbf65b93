"""What a report opens with: which regions, when, and how sure."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isnan

from ...results.atlases import region_in_sentence, region_in_words
from ...results.atlases.words import SIDES
from ...results.peaks import Region
from ...results.scene import Scene
from ...results.table import Source, html_table, tabulate
from ...results.table.halves import LAG
from ...results.units import CURRENT, MILLI, NANO, hertz, milliseconds, rounded
from .parts import paragraph

MIN_SHARE = 0.05  # Regions with less are summed, or a wide radius would list dozens.
MAX_SHARES = 3  # And so are all but the likeliest few.
VAGUE = 0.3  # If no region has this share, to name one without a caution would mislead.
NEAR_EYES = ("lateralorbitofrontal", "medialorbitofrontal", "frontalpole")
NOTHING = (
    "No probable source was found. The response may be too weak for these trials, or too "
    "widespread: see whether the data rise above the noise under Fit."
)
NO_POWER = (
    "No probable source was found. The change may be too weak for this much data, or too "
    "widespread."
)
EYES = (
    "A source lies just behind the eyes, where blinks and eye movements also localise. Remove "
    "them, as with ICA, before you interpret it as brain activity."
)
READING = (
    "Confidence is the posterior probability that a source exists, whatever its exact location, "
    "tempered for non-Gaussian noise. The radius is that of its centre's 95% credible region under "
    "the model, and allows for coregistration error; the manual's page on accuracy has its "
    "measured coverage. The percentages say how the credible region divides among the atlas's "
    "regions. This is research software, and not for clinical decisions."
)
HALVES = (
    "Halves: the odd and the even trials were also fitted, each alone. A half has a source if it "
    f"has one in that credible region, within {MILLI * LAG:.0f} ms of the peak. A weak source may "
    "be missed by a half, whose SNR is lower. Agreement shows that a source is repeatable, not "
    "that the head model is right."
)
CONTRAST = (
    "Each cell is a source's peak amplitude. Both conditions were fitted with one set of sources, "
    "so they compare fairly, and the confidence is that a source exists in either. A difference "
    "that exceeds both comes from currents of opposite sign. It has had no statistical test."
)


def headline(scene: Scene, noun: str = "source", sizes: bool = True) -> str:
    """Describe the table's first row. Conditions have no peak in common, hence ``sizes``."""
    if not (table := tabulate(scene)):
        return NO_POWER if scene.is_power else NOTHING
    first, peak = table[0], scene.when(scene.sample(None))
    which = f"The one {noun}" if len(table) == 1 else f"The strongest of {len(table)} {noun}s"
    when = f" peaks at {peak}, and" if sizes and peak and len(scene.times) > 1 else ""
    where = region_in_sentence(first.region) if first.region else _in_words(first)
    vague = max(scene.shares(scene.regions[0]).values(), default=1) < VAGUE
    return (
        f"{which}{when} is centred in the {where}. Its confidence is {first.confidence:.2f}, and "
        f"its 95% credible radius {round(MILLI * first.radius)} mm"
        f"{', which spans several regions' * vague}."
    )


def answer(scene: Scene, sizes: bool = True) -> str:
    """Give a line for each source, and how to read them."""
    return summary(scene, sizes=sizes) + reading([scene])


def reading(scenes: Iterable[Scene]) -> str:
    """Say how to read the summaries of these scenes; nothing if they have no source."""
    rows = [row for scene in scenes for row in tabulate(scene)]
    eyes = any((row.region or "").startswith(NEAR_EYES) for row in rows)
    keys = [READING] * bool(rows) + [HALVES] * any(row.halves for row in rows)
    return paragraph(EYES) * eyes + "".join(paragraph(key, "small text-muted") for key in keys)


def summary(scene: Scene, noun: str = "Source", sizes: bool = True) -> str:
    """Give a line for each source. An estimate of one sample has no times."""
    if not (table := tabulate(scene)):
        return ""
    columns = {
        noun: [str(number + 1) for number in range(len(table))],
        "Centre": [_centre(row) for row in table],
    }
    if len(scene.times) > 1 and not scene.is_power:
        if sizes:
            columns["Peak"] = [milliseconds(row.peak_time) for row in table]
        columns["Lasts"] = [range_in_words(milliseconds, row.onset, row.offset) for row in table]
    elif len(scene.times) > 1 and (bands := [row.frequencies for row in table if row.frequencies]):
        columns["Peak"] = [hertz(peak) for _, peak, _ in bands]
        columns["Spans"] = [range_in_words(hertz, low, high) for low, _, high in bands]
    if sizes and scene.is_power:
        _, unit, scale = scene.quantity
        columns["Power"] = [f"{rounded(scale * (row.power or 0), 4)} {unit}" for row in table]
    elif sizes:
        columns["Amplitude"] = [_current(row.amplitude) for row in table]
    columns["Confidence"] = [f"{row.confidence:.2f}" for row in table]
    columns["Radius"] = [f"{round(MILLI * row.radius)} mm" for row in table]
    if scene.halves:
        columns["Halves"] = scene.halves
    if any(shares := [shares_in_words(scene.shares(region), 1) for region in scene.regions]):
        columns["Credible region"] = shares
    return wide(html_table(zip(*columns.values(), strict=True), list(columns)))


def sources_on(scene: Scene, samples: Sequence[int]) -> str:
    """Give the amplitude of each source at each of these samples, where it is on."""
    rows = [
        [number, _centre(row), *map(_current, course)]
        for number, (region, row) in enumerate(zip(scene.regions, tabulate(scene), strict=True), 1)
        if not all(map(isnan, course := scene.course(region)[list(samples)]))
    ]
    header = ["Source", "Centre", *(f"At {scene.when(sample)}" for sample in samples)]
    return wide(html_table(rows, header)) if rows else ""


def wide(cells: str) -> str:
    """Let a table scroll sideways, and keep its line breaks."""
    return f'<div class="table-responsive small" style="white-space: pre">{cells}</div>'


def _current(amplitude: float) -> str:
    return "off" if isnan(amplitude) else f"{NANO * amplitude:.1f} {CURRENT}"


def range_in_words(written: Callable[[float], str], first: float, last: float) -> str:
    """Give "110 to 150 ms"."""
    return f"{written(first).split()[0]} to {written(last)}"


def contrast(scenes: Mapping[str, Scene]) -> str:
    """Give each source's peak in scenes that share their regions, side by side."""
    regions = next(iter(scenes.values())).regions
    if not regions:
        return ""
    rows = [
        [number, *(_peak(scene, region) for scene in scenes.values())]
        for number, region in enumerate(regions, 1)
    ]
    return html_table(rows, ["Source", *scenes]) + paragraph(CONTRAST, "small text-muted")


def _peak(scene: Scene, region: Region) -> str:
    sample = scene.peak_sample(region)
    return f"{_current(scene.course(region)[sample])} at {milliseconds(scene.times[sample])}"


def _centre(source: Source) -> str:
    return region_in_words(source.region) if source.region else _in_words(source)


def _in_words(source: Source) -> str:
    place = ", ".join(str(round(MILLI * value)) for value in source.position)
    side = SIDES.get(source.structure)
    return f"{f'{side} hemisphere' if side else source.structure}, at ({place}) mm"


def shares_in_words(shares: Mapping[str, float], across: int = 2) -> str:
    """List the likeliest regions with their percentages, so many to a line."""
    listed = {name: s for name, s in list(shares.items())[:MAX_SHARES] if s >= MIN_SHARE}
    cells = [f"{region_in_words(name)} {s:.0%}" for name, s in listed.items()]
    if listed and (rest := 1 - sum(listed.values())) >= 0.005:
        cells.append(f"elsewhere {rest:.0%}")
    return ",\n".join(", ".join(cells[k : k + across]) for k in range(0, len(cells), across))
