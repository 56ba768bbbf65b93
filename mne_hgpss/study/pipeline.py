"""The steps of a study: pool each person, fit them all, and write the results."""

import re
import sys
from contextlib import ExitStack, nullcontext, redirect_stderr
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

import mne

from .._checks import check_number
from .._notes import as_notes, caution, is_warning, prefixed
from .._temporary import temporary_folder
from ..files.settings import Options, RecordingError
from ..inverse.group import Group, Study, fit_group
from ..inverse.running import JOBS, interruptible
from ..results.anatomy import Anatomy
from ..sensors.trials import Deviations
from ..solver.choices import Choices
from ..viz.pages.cautions import outside_notes
from .analysis import analyse
from .anatomy import with_fsaverage
from .output import power_results
from .output.estimates import REPORT
from .output.results import OUTPUTS, Results, write_study
from .output.store import Store
from .output.writing import staged
from .people.dataset import Scope, checksum, checksums, find_people
from .people.gathering import Cohort, Say, gather, study_reading
from .people.pooling import Pooled
from .people.powers import comparisons_of
from .plan import Plan
from .power_study import analyse_power, measure_people
from .remarks import remarks

PERSON = re.compile(r"Person (\d+): ")  # How the fit names one.


def check_events(settings: Options, events: list[str], n_jobs: int | None) -> None:
    """Refuse a study without conditions, or with one twice."""
    if n_jobs is not None:
        check_number("--n-jobs", n_jobs, JOBS)
    if settings.event is None:
        raise RecordingError("A study needs the name of an event. Give --event.")
    if len(set(events)) < len(events):
        raise RecordingError("--event or --versus names the same event again. Give another.")


def choices_of(scope: Scope, task: str | None, settings: Options) -> dict[str, Any]:
    """Give what the user has chosen, for the record and the report."""
    chosen = asdict(scope) | {"task": task} | asdict(settings)
    given = {"data set": chosen.pop("root")}
    for name, value in chosen.items():
        if value is not None and value is not False:
            given[name] = value
    return given


def run_study(
    scope: Scope, settings: Options, plan: Plan, *, out: Path | None, n_jobs: int | None, say: Say
) -> Study | None:
    """Analyse a data set, or carry on with what is in ``out``. None says that it is complete."""
    check_events(settings, settings.events, n_jobs)
    task, recordings = find_people(scope, settings)
    given = choices_of(scope, task, settings)
    if plan.export == "gifti" and settings.space == "volume":
        raise RecordingError("GIFTI holds a cortex, and --space volume has none: --export nifti.")
    if out is not None:
        plan.check(scope.root, [name for name, own in recordings.items() if own], settings.events)
    doing = f" in the task '{task}'" if task else ""
    say(f"Checking the files of {len(recordings)} people{doing}...")
    files = {name: checksums(scope, own) if out else {} for name, own in recordings.items()}
    with ExitStack() as stack:
        # Averages always go through their files, so that every way to a result gives the same.
        folder = out or Path(stack.enter_context(temporary_folder()))
        store = Store(folder, _recorded(given), files, plan.recorded(scope.root))
        if store.finished(OUTPUTS):
            say(f"This study is complete, and nothing was changed. See {folder / REPORT}.")
            return None
        stack.enter_context(interruptible())
        reading = study_reading(scope, settings, recordings)
        stack.enter_context(store.opened(reading))
        cohort = gather(store, recordings, reading, n_jobs, say)
        forwards = [each.forward for each in cohort.people.values()]
        subjects_dir = stack.enter_context(with_fsaverage(forwards, scope.subjects_dir))
        # The tests come first: they are quick, and may refuse the plan.
        analysis = None if out is None else analyse(cohort.people, plan, scope.root, subjects_dir)
        group = _fit(cohort.people, store, subjects_dir, n_jobs, say)
        summary = []
        if analysis is not None:
            say("Writing each person's results...")
            results = Results(cohort, group, analysis, subjects_dir, plan.atlas, plan.export)
            with store.results(cohort.left_out) as draft, mne.use_log_level("error"):
                summary = write_study(draft, results, settings, given | plan.shown())
    for line in (*summary, *cohort.warnings, *_outside(group, cohort)):
        say(line)
    return _study(group, cohort, scope)


def run_power_study(
    scope: Scope,
    settings: Options,
    plan: Plan,
    *,
    events: list[str],
    out: Path,
    n_jobs: int | None,
    say: Say,
) -> None:
    """Set each event's band power against that of ``settings.versus``, or else its baseline's."""
    check_events(settings, events, n_jobs)
    if plan.windows or settings.power is None:
        raise RecordingError("With --power, the window is --tmin to --tmax: leave out --window.")
    if plan.export:
        raise RecordingError("A study of power has regions, and no map: leave out --export.")
    comparisons = comparisons_of(settings, events)
    task, recordings = find_people(scope, settings)
    plan.check(scope.root, [name for name, own in recordings.items() if own], list(comparisons))
    say(f"Measuring the power of {len(recordings)} people...")
    with staged(out, (), power_results.OUTPUTS) as folder, interruptible():
        people, left_out = measure_people(recordings, scope, comparisons, n_jobs, say)
        study = analyse_power(
            people,
            left_out,
            conditions=list(comparisons),
            band=settings.power,
            plan=plan,
            scope=scope,
            versus=settings.versus is not None,
        )
        given = choices_of(scope, task, settings) | {"event": ", ".join(events)} | plan.shown()
        summary = power_results.write_power_study(folder, study, given)
    for line in summary:
        say(line)


def _recorded(given: dict[str, Any]) -> dict[str, Any]:
    """Give the settings that decide the result, without the places at which folders now lie."""
    recorded = {key: value for key, value in given.items() if key != "data set"}
    recorded |= dict.fromkeys(recorded.keys() & {"derivatives", "subjects_dir"}, "given")
    montage = recorded.get("montage")
    if montage:
        recorded["montage"] = checksum(Path(montage)) if Path(montage).is_file() else str(montage)
    return recorded


def _given(own: Pooled) -> list[mne.Evoked] | mne.Evoked:
    return own.evokeds if len(own.evokeds) > 1 else own.evokeds[0]


def _given_trials(own: Pooled) -> list[Deviations] | Deviations | None:
    return own.deviations[0] if own.deviations and len(own.evokeds) == 1 else own.deviations


def _fit(
    people: dict[str, Pooled], store: Store, subjects_dir: Path | None, n_jobs: int | None, say: Say
) -> Group:
    """Fit the group, and add its warnings to each person's notes."""
    names = list(people)
    earlier = store.rounds(names)
    again = f", from round {len(earlier) + 1} on" if earlier else ""
    say(f"Fitting {len(people)} people together{again}...")
    evokeds = [_given(each) for each in people.values()]
    forwards = [each.forward for each in people.values()]
    covs = [each.noise_cov for each in people.values()]
    for forward in forwards:  # It refuses a wrong folder now, and not after the fit.
        Anatomy(forward, subjects_dir)
    bar = redirect_stderr(sys.stdout) if sys.stdout.isatty() else nullcontext()
    try:
        with remarks() as said, bar:
            group = fit_group(
                evokeds,
                forwards,
                covs,
                trials=list(map(_given_trials, people.values())),
                subjects_dir=subjects_dir,
                choices=Choices(),
                n_jobs=n_jobs,
                earlier=earlier,
                keep=partial(store.save_round, names),
                compared=True,
            )
    except ValueError as error:
        message = PERSON.sub(lambda match: f"{names[int(match[1])]}: ", str(error))
        raise RecordingError(message) from error
    for warning in filter(is_warning, said):
        match = PERSON.match(warning)
        if match is None:
            continue
        notes = people[names[int(match[1])]].notes
        text = warning[match.end() :]
        if text not in notes:
            notes.append(caution(text))
    return group


def _outside(group: Group, cohort: Cohort) -> list[str]:
    return [
        prefixed(name, note)
        for name, own in zip(cohort.people, group.posteriors, strict=True)
        for note in outside_notes(own if isinstance(own, list) else [own])
    ]


def _study(group: Group, cohort: Cohort, scope: Scope) -> Study:
    people = cohort.people
    own = (prefixed(name, note) for name, each in people.items() for note in each.notes)
    return Study(
        **{field.name: getattr(group, field.name) for field in fields(Group)},
        names=list(people),
        forwards=[each.forward for each in people.values()],
        noise_covs=[each.noise_cov for each in people.values()],
        subjects_dir=scope.subjects_dir,
        left_out=cohort.left_out,
        notes=as_notes([*cohort.warnings, *own, *_outside(group, cohort)]),
    )
