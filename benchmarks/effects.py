"""How often a study's test rejects when there is nothing to find, and what it finds in real ones.

Run as ``python -m benchmarks.effects``; prints Markdown tables. A null study draws real people's
responses to faces, and adds real noise: the difference of somebody's two scrambled conditions.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import mne
import numpy as np
import pandas

from mne_hgpss import make_template_forward, study
from mne_hgpss.study.effects.averages import Averages, samples_of
from mne_hgpss.study.effects.common_cap import common_cap
from mne_hgpss.study.effects.design import Design
from mne_hgpss.study.effects.effect import EffectFit
from mne_hgpss.study.effects.heads import heads_of
from mne_hgpss.study.effects.permutation import LEVEL

from .heads import data_path
from .tables import print_table

WINDOW = (0.11, 0.15)
PEAK = (0.2, 0.24)  # s: where the response has one clear map, for the test of its shape
OFF_THE_SPARSE_CAP = ("FC3", "FCz", "FC4", "CPz", "PO3", "PO4", "PO7", "PO8", "Oz")


class Null(NamedTuple):
    """A kind of study without the effect that is tested."""

    sizes: tuple[int, ...]  # Of the groups.
    formula: str = "1"
    term: str | None = None
    noises: tuple[float, ...] = (1, 1, 1)  # Of each group.
    rare: float = 1  # The first condition's noise, over the second's.
    gain: float = 1  # Of the first condition, or group. Then only the shape has no effect.
    two_caps: bool = False


NULLS = {
    "Two conditions, 12 people": Null((12,)),
    "The same, with a quarter of the trials in one": Null((12,), rare=2),
    "Groups of 12 and 12": Null((12, 12), "group"),
    "Groups of 8 and 24, the smaller with a quarter of the trials": Null(
        (8, 24), "group", noises=(2, 1)
    ),
    "Groups of 8 and 24, the larger with a quarter of the trials": Null(
        (8, 24), "group", noises=(1, 2)
    ),
    "Groups of 6, 10 and 14": Null((6, 10, 14), "group", noises=(2, 1, 1)),
    "Groups of 10 and 16, with an age that goes with the group and acts": Null(
        (10, 16), "group + age"
    ),
    "That age, where only the group acts": Null((10, 16), "group + age", term="age"),
    "Their interaction": Null((10, 16), "group * age", term="group:age"),
    "Two conditions, with a group that acts": Null((8, 16), "group", term="Intercept"),
    "Groups of 12 and 12, on 28 and on 19 electrodes": Null((12, 12), "group", two_caps=True),
    "Shape: one condition half as strong, and noisier": Null((16,), rare=2, gain=0.5),
    "Shape: one group half as strong": Null((12, 16), "group", gain=0.5),
}


# The file, the two conditions, the window, the usual electrode, and the place in MNI mm.
KNOWN = {
    "N170: faces, cars": ("erpcore_n170", "Faces", "Cars", WINDOW, "PO8", (42, -68, -14)),
    "ERN: errors, correct": ("erpcore_ern", "error", "correct", (0.21, 0.26), "FCz", (0, 16, 38)),
    "Adults' P3a: novel, standard": (
        "oddball_adults",
        "novel",
        "standard",
        (0.2, 0.26),
        "Cz",
        (0, 0, 45),
    ),
    "Children's P3a": ("oddball_children", "novel", "standard", (0.27, 0.33), "Fz", (0, 16, 38)),
}


def read(name: str, *conditions: str) -> list[list[mne.Evoked]]:
    """Give each person's averages of a public study."""
    evokeds = mne.read_evokeds(data_path(f"erps/{name}-ave.fif"))
    columns = [
        [each.crop(None, 0.4) for each in evokeds if each.comment.endswith(f"/{condition}")]
        for condition in conditions
    ]
    return [list(person) for person in zip(*columns, strict=True)]


class Pool:
    """Real responses and real noise, from which null studies are drawn."""

    def __init__(self) -> None:
        people = read("erpcore_n170", "Faces", "ScrambledFaces", "ScrambledCars")
        self.like = people[0][0].copy().decimate(2, verbose="error")
        data = np.array([[each.data[:, 1::2] for each in person] for person in people])
        self.responses = data[:, 0]
        self.noises = (data[:, 1] - data[:, 2]) / np.sqrt(2)
        self.forward = make_template_forward(self.like.info)

    def study(self, null: Null, rng: np.random.Generator) -> tuple[EffectFit, np.ndarray]:
        """Draw one, and give its fit and its times."""
        groups = np.repeat(np.arange(len(null.sizes)), null.sizes)
        ages = rng.normal(groups, 0.6)  # They correlate at 0.6.
        chosen = rng.permutation(len(self.responses))[: len(groups)]
        mean = self.responses.mean(axis=0)
        paired = null.formula == "1" or null.term == "Intercept"
        evokeds = []
        for group, age, response in zip(groups, ages, self.responses[chosen], strict=True):
            noises = self.noises[rng.choice(len(self.noises), 2, replace=False)]
            noises *= null.noises[group] * rng.choice((-1, 1), (2, 1, 1))
            if "age" in null.formula:
                response = response + mean * (group if null.term == "age" else 0.7 * age)
            first = response * (null.gain if group == 0 else 1) + null.rare * noises[0]
            if null.term == "Intercept":
                first = first + (group - 0.5) * mean
            conditions = [first, response + noises[1]] if paired else [first]
            own = [mne.EvokedArray(data, self.like.info, self.like.tmin) for data in conditions]
            if null.two_caps and group:
                own[0].info["bads"] = list(OFF_THE_SPARSE_CAP)
            evokeds.append(own)
        averages = Averages.of(evokeds, self.forward, compared=True)
        table = pandas.DataFrame({"group": [f"g{k}" for k in groups], "age": ages})
        design = Design.of(null.formula, null.term, table, averages.names)
        cap = common_cap(averages.people, heads_of(averages.people, None))
        weights = np.array([1.0, -1.0] if paired else [1.0])
        return EffectFit(averages, cap, weights, design), averages.times


def nulls(count: int) -> None:
    """Count the rejections in each kind of null study."""
    pool = Pool()
    rows = {}
    for seed, (name, null) in enumerate(NULLS.items()):
        rng = np.random.default_rng(seed)
        chances = []
        for _ in range(count):
            fit, times = pool.study(null, rng)
            if null.gain == 1:
                chances.append([fit.test(WINDOW)[0], fit.test(None)[0]])
            elif (p := fit.shape_p(samples_of(times, PEAK))) is not None:
                chances.append([p])
        shares = np.mean(np.array(chances) < LEVEL, axis=0)
        rows[name] = dict(zip(("a planned window", "the whole epoch"), shares, strict=False))
    print_table(f"Share of {count} null studies with p < {LEVEL}", rows, digits=3)


def effect_sizes(_: int) -> None:
    """Set the long table's effect size beside that of the usual electrode."""
    rows = {}
    for name, (file, first, second, window, electrode, place) in KNOWN.items():
        people = read(file, first, second)
        forward = make_template_forward(people[0][0].info)
        waves = study.source_waveforms(people, forward, {"place": np.divide(place, 1e3)})
        source = waves.measure({"window": window})["amplitude"].to_numpy().reshape(-1, 2)
        data = np.array([[each.data for each in person] for person in people])
        data -= data.mean(axis=2, keepdims=True)
        channel = people[0][0].ch_names.index(electrode)
        scalp = data[:, :, channel, samples_of(waves.times, window)].mean(axis=-1)
        differences = {"the long table": np.diff(source), "the electrode": np.diff(scalp)}
        rows[name] = {key: abs(d.mean()) / d.std(ddof=1) for key, d in differences.items()}
    print_table("Cohen's dz", rows)


def cost(_: int) -> None:
    """Time both calls on 64 channels, one second at 250 Hz and two conditions."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    info = mne.create_info(names, 250.0, "eeg")
    forward = make_template_forward(info)
    times = np.arange(-50, 200) / 250
    response = 1e-7 * np.outer(
        forward["sol"]["data"][:, 302], np.exp(-(((times - 0.2) / 0.05) ** 2))
    )
    rng = np.random.default_rng(0)
    rows = {}
    for count in (10, 40, 160):
        noise = 1e-6 * rng.standard_normal((count, 2, *response.shape))
        people = [
            [mne.EvokedArray(k * response + own[k - 1], info, times[0]) for k in (1, 2)]
            for own in noise
        ]
        study.fit_effect(people[:6], forward)  # so that nothing is compiled while it is timed
        tracemalloc.start()
        start = time.perf_counter()
        study.fit_effect(people, forward)
        study.source_waveforms(people, forward)
        seconds = time.perf_counter() - start
        rows[f"{count}"] = {"seconds": seconds, "peak MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
    print_table("People", rows)


PARTS: dict[str, Callable[[int], None]] = {"nulls": nulls, "sizes": effect_sizes, "cost": cost}


def main() -> None:
    """Run the parts that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--studies", type=int, default=300, help="of each kind of null")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    for name in arguments.only:
        PARTS[name](arguments.studies)


if __name__ == "__main__":
    main()
