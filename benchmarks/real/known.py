"""Real recordings whose source is known from physiology or surgery, on the template head.

Run as ``python -m benchmarks.real.known``; prints Markdown tables. Seizures are a median of six.
"""

from itertools import product

import numpy as np

from ..heads import data_path
from ..options import read_options
from ..tables import label, print_table
from . import recordings
from .localisers import LOCALISERS, Answer

TITLES = (
    "Peak of the map to the truth, mm",
    f"Share of the energy within {1e3 * recordings.NEAR:.0f} mm",
    "Strongest listed source to the truth, mm",
)


def score(recording: recordings.Recording, answer: Answer) -> tuple[float, ...]:
    """Give a figure for each of ``TITLES``; the last only if the solver lists sources."""
    figures = recording.peak_and_share(answer.amplitude)
    if answer.places is None:
        return figures
    return *figures, 1e3 * recording.distances(answer.places[:1]).min(initial=np.inf)


def main() -> None:
    """Print how near each solver comes. An empty answer is infinitely far."""
    options = read_options(__doc__, LOCALISERS)
    folder = data_path("known").parent
    cases = {
        "nerve, 256": [recordings.nerve(folder)],
        "nerve, 64": [recordings.nerve(folder, 4)],
        "hand, MEG": [recordings.hand(folder)],
        "spikes": [recordings.spikes(folder)],
        "seizures": [
            recordings.seizure(folder, *which)
            for which in product(recordings.PATIENTS, recordings.SECONDS)
        ],
    }
    tables: dict[str, dict] = {title: {} for title in TITLES}
    for name in options.solvers:
        tried = {
            setting: np.array(
                [np.median([score(p, solve(p)) for p in parts], axis=0) for parts in cases.values()]
            )
            for setting, solve in LOCALISERS[name].items()
        }
        best = min(tried, key=lambda setting: tried[setting][:, 0].mean())
        for title, figures in zip(TITLES, tried[best].T, strict=False):
            tables[title][label(name, best)] = dict(zip(cases, figures, strict=True))
    for title, rows in tables.items():
        print_table(title, rows)


if __name__ == "__main__":
    main()
