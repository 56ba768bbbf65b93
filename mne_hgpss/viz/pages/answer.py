"""What a report opens with: which regions, when, and how sure."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isnan

from ...results.atlases import region_in_sentence, region_in_words
from ...results.atlases.words import SIDES
from ...results.peaks import Region
from ...results.scene import Scene
from ...results.table import Source, SourceTable, html_table, tabulate
from ...results.table.halves import LAG
from ...results.units import CURRENT, MILLI, NANO, hertz, milliseconds, rounded
from .parts import caption, paragraph, wide_table

MIN_SHARE = 0.05  # Regions with less are summed, or a wide radius would list dozens.
MAX_SHARES = 3  # And so are all but the likeliest few.
MIN_REST = 0.005  # A smaller sum would be written as 0%.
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
    "Confidence is the probability that a source exists, whatever its exact location. Its centre "
    "lies within the radius with a probability of 95% under the model, which allows for "
    "coregistration error; the manual's page on accuracy says how often it really does. The "
    "percentages say how that credible region divides among the atlas's regions. This is research "
    "software, and not for clinical decisions."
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
    table = tabulate(scene)
    if not table:
        return NO_POWER if scene.is_power else NOTHING
    first = table[0]
    which = f"The one {noun}" if len(table) == 1 else f"The strongest of {len(table)} {noun}s"
    peak = scene.when(scene.sample(None))
    when = f" peaks at {peak}, and" if sizes and peak and len(scene.times) > 1 else ""
    where = region_in_sentence(first.region) if first.region else _in_words(first)
    likeliest = max(scene.shares(scene.regions[0]).values(), default=1)
    vague = ", which spans several regions" if likeliest < VAGUE else ""
    return (
        f"{which}{when} is centred in the {where}. Its confidence is {first.confidence:.2f}, and "
        f"its 95% credible radius {round(MILLI * first.radius)} mm{vague}."
    )


def answer(scene: Scene, sizes: bool = True) -> str:
    """Give a line for each source, and how to read them."""
    return summary(scene, sizes=sizes) + reading([scene])


def reading(scenes: Iterable[Scene]) -> str:
    """Say how to read the summaries of these scenes; nothing if they have no source."""
    rows = [row for scene in scenes for row in tabulate(scene)]
    page = ""
    if any((row.region or "").startswith(NEAR_EYES) for row in rows):
        page += paragraph(EYES)
    if rows:
        page += caption(READING)
    if any(row.halves for row in rows):
        page += caption(HALVES)
    return page


def summary(scene: Scene, noun: str = "Source", sizes: bool = True) -> str:
    """Give a line for each source."""
    table = tabulate(scene)
    if not table:
        return ""
    columns = {
        noun: [str(number + 1) for number in range(len(table))],
        "Centre": [_centre(row) for row in table],
        **_when_columns(scene, table, sizes),
    }
    if sizes and scene.is_power:
        _, unit, scale = scene.quantity
        columns["Power"] = [f"{rounded(scale * (row.power or 0), 4)} {unit}" for row in table]
    elif sizes:
        columns["Amplitude"] = [_current(row.amplitude) for row in table]
    columns["Confidence"] = [f"{row.confidence:.2f}" for row in table]
    columns["Radius"] = [f"{round(MILLI * row.radius)} mm" for row in table]
    if scene.halves:
        columns["Halves"] = scene.halves
    shares = [shares_in_words(scene.shares(region), 1) for region in scene.regions]
    if any(shares):
        columns["Credible region"] = shares
    return wide_table(zip(*columns.values(), strict=True), list(columns))


def _when_columns(scene: Scene, table: SourceTable, sizes: bool) -> dict[str, list[str]]:
    """Give the sources' times or frequencies. An estimate of one sample has none."""
    columns: dict[str, list[str]] = {}
    if len(scene.times) == 1:
        return columns
    bands = [row.frequencies for row in table if row.frequencies]
    if not scene.is_power:
        if sizes:
            columns["Peak"] = [milliseconds(row.peak_time) for row in table]
        columns["Lasts"] = [span(row.onset, row.offset) for row in table]
    elif bands:
        columns["Peak"] = [hertz(peak) for _, peak, _ in bands]
        columns["Spans"] = [span(low, high, hertz) for low, _, high in bands]
    return columns


def sources_on(scene: Scene, samples: Sequence[int]) -> str:
    """Give the amplitude of each source at each of these samples, where it is on."""
    rows = []
    for number, (region, row) in enumerate(zip(scene.regions, tabulate(scene), strict=True), 1):
        amplitudes = scene.course(region)[list(samples)]
        if not all(map(isnan, amplitudes)):
            rows.append([number, _centre(row), *map(_current, amplitudes)])
    header = ["Source", "Centre", *(f"At {scene.when(sample)}" for sample in samples)]
    return wide_table(rows, header) if rows else ""


def _current(amplitude: float) -> str:
    return "off" if isnan(amplitude) else f"{NANO * amplitude:.1f} {CURRENT}"


def span(first: float, last: float, written: Callable[[float], str] = milliseconds) -> str:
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
    return html_table(rows, ["Source", *scenes]) + caption(CONTRAST)


def _peak(scene: Scene, region: Region) -> str:
    sample = scene.peak_sample(region)
    return f"{_current(scene.course(region)[sample])} at {milliseconds(scene.times[sample])}"


def _centre(source: Source) -> str:
    return region_in_words(source.region) if source.region else _in_words(source)


def _in_words(source: Source) -> str:
    place = ", ".join(str(round(MILLI * value)) for value in source.position)
    side = SIDES.get(source.structure)
    structure = f"{side} hemisphere" if side else source.structure
    return f"{structure}, at ({place}) mm"


def shares_in_words(shares: Mapping[str, float], across: int = 2) -> str:
    """List the likeliest regions with their percentages, so many to a line."""
    likeliest = list(shares.items())[:MAX_SHARES]
    listed = {name: share for name, share in likeliest if share >= MIN_SHARE}
    cells = [f"{region_in_words(name)} {share:.0%}" for name, share in listed.items()]
    rest = 1 - sum(listed.values())
    if listed and rest >= MIN_REST:
        cells.append(f"elsewhere {rest:.0%}")
    lines = [", ".join(cells[k : k + across]) for k in range(0, len(cells), across)]
    return ",\n".join(lines)
