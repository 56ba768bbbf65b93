"""Pool every person of a study, compare them, and bring them to the same times."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from joblib import Parallel, delayed

from ..._notes import caution, is_warning, prefixed
from ..._sidecars import entities, find_table
from ...files.bids.event_table import EventTable, common_limits
from ...files.bids.sidecars import is_bids
from ...files.settings import Options, RecordingError
from ...inverse.roster import suspects
from ...inverse.running import interruptible
from ...template.names import listing
from ..output.store import Store
from . import agreement
from .dataset import Scope, copied_folders
from .folders import grand_averages
from .pooling import Pooled, common_times, pool_person, study_rate
from .runs import Reading

Say = Callable[[str], None]  # Takes each line of progress, and each warning as a Note.


@dataclass(frozen=True)
class Cohort:
    """Those who can be fitted together."""

    people: dict[str, Pooled]
    left_out: dict[str, str]  # Why, by name.
    cautions: list[str]  # Those that concern more than one person.

    @property
    def warnings(self) -> list[str]:
        """Who was left out, and the cautions."""
        losses = (caution(f"{name} was left out. {why}") for name, why in self.left_out.items())
        return [*losses, *self.cautions]


def study_reading(scope: Scope, settings: Options, recordings: dict[str, list[Path]]) -> Reading:
    """Settle what the events' names mean, from all of the study's tables."""
    paths = [path for own in recordings.values() for path in own]
    tables = [] if scope.derivatives else _event_tables(paths)
    return Reading(scope, settings, common_limits(tables, settings.events))


def _event_tables(paths: list[Path]) -> list[EventTable]:
    tables = []
    for path in filter(is_bids, paths):
        with suppress(OSError, ValueError):  # Reading the run will say why.
            table = find_table(path, "events")
            if table:
                tables.append(EventTable.read(table))
    return tables


def gather(
    store: Store, recordings: dict[str, list[Path]], reading: Reading, n_jobs: int | None, say: Say
) -> Cohort:
    """Pool those who are not yet in the store, and check them against each other."""
    left_out = copied_folders(recordings) | grand_averages(recordings)
    wanted = {name: paths for name, paths in recordings.items() if name not in left_out}
    left_out |= _pool(store, wanted, reading, n_jobs, say)
    if len(left_out) == len(recordings):
        name = next(name for name, paths in wanted.items() if paths)
        raise RecordingError(f"Nobody's data could be used. For {name}: {left_out[name]}")
    people = {name: store.load(name) for name in recordings if name not in left_out}
    cautions: list[str] = []
    firsts = {name: each.evokeds[0] for name, each in people.items()}
    left_out |= agreement.too_short(firsts, reading.settings, cautions)
    people = _on_one_clock({name: each for name, each in people.items() if name not in left_out})
    cautions += map(caution, _cautions(people, recordings, reading.scope))
    return Cohort(people, dict(sorted(left_out.items())), cautions)


def _attempt(name: str, paths: list[Path], reading: Reading) -> tuple[str, Pooled | str]:
    """Run on a worker. Give a person's averages, or why there are none."""
    try:
        with interruptible():
            return name, pool_person(paths, reading)
    except MemoryError:  # The machine's fault, not the person's.
        raise
    except Exception as error:
        kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
        return name, kind + " ".join(str(error).split())


def _pool(
    store: Store, recordings: dict[str, list[Path]], reading: Reading, n_jobs: int | None, say: Say
) -> dict[str, str]:
    waiting = {name: paths for name, paths in recordings.items() if not store.has(name)}
    done = len(recordings) - len(waiting)
    if done:
        say(f"Carrying on: {done} of them are averaged already.")
    tasks = (delayed(_attempt)(name, paths, reading) for name, paths in waiting.items())
    left_out = {}
    for name, result in Parallel(n_jobs, return_as="generator", batch_size=1)(tasks):
        if isinstance(result, str):
            left_out[name] = result
            say(f"- {name} is left out. {result}")
            continue
        store.save(name, result)
        trials = " and ".join(f"{each.nave:g}" for each in result.evokeds)
        is_counted = any(each.nave != 1 for each in result.evokeds)
        counts = f"{trials} trials" if is_counted else "averages without a count of trials"
        say(f"- {name}: {counts}, {len(result.evokeds[0].ch_names)} channels.")
        for warning in filter(is_warning, result.notes):
            say(prefixed(name, warning))
    return left_out


def _on_one_clock(people: dict[str, Pooled]) -> dict[str, Pooled]:
    firsts = [each.evokeds[0] for each in people.values()]
    times, rate = common_times(firsts, study_rate(firsts))
    for each, first in zip(people.values(), firsts, strict=True):
        if first.info["sfreq"] != rate:
            each.notes.append(f"The averages went from {first.info['sfreq']:g} to {rate:g} Hz.")
    return {name: each.on_times(times, rate) for name, each in people.items()}


def _cautions(
    people: dict[str, Pooled], recordings: dict[str, list[Path]], scope: Scope
) -> list[str]:
    firsts = {name: each.evokeds[0] for name, each in people.items()}
    covs = {name: each.noise_cov for name, each in people.items()}
    cautions = suspects(firsts, covs)
    kinds = [{entities(path).get("acq", "(none)") for path in recordings[name]} for name in people]
    if any(each != kinds[0] for each in kinds):
        labels = listing(sorted(set().union(*kinds)))
        cautions.append(f"People differ in their acquisitions ({labels}); --acquisition picks one.")
    on_template = [name for name, each in people.items() if each.template]
    if on_template and (scope.subjects_dir or len(on_template) < len(people)):
        cautions.append(
            f"The template head stands in for that of {', '.join(on_template)}, as no usable "
            "forward solution was found."
        )
    return cautions
