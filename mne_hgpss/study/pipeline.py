"""The steps of a study: pool each person, fit them all, and write the results."""

import re
import sys
import tempfile
from contextlib import ExitStack, nullcontext, redirect_stderr
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

import mne

from .._checks import check_number
from .._notes import as_notes, caution, is_warning, prefixed
from ..files.settings import Options, RecordingError
from ..inverse.group import Group, fit_group
from ..inverse.running import JOBS, interruptible
from ..results.anatomy import Anatomy
from ..sensors.trials import Deviations
from ..solver.choices import Choices
from ..viz.pages.cautions import outside_notes
from .anatomy import with_fsaverage
from .fitted import Study
from .output.estimates import REPORT
from .output.results import OUTPUTS, write_study
from .output.store import Store
from .people.dataset import Scope, checksum, checksums, find_people
from .people.gathering import Cohort, Say, gather, study_reading
from .people.pooling import Pooled
from .remarks import remarks

PERSON = re.compile(r"Person (\d+): ")  # How the fit names one.


def run_study(
    scope: Scope, settings: Options, out: Path | None, n_jobs: int | None, say: Say
) -> Study | None:
    """Analyse a data set, or carry on with what is in ``out``. None says that it is complete."""
    if n_jobs is not None:
        check_number("--n-jobs", n_jobs, JOBS)
    if settings.event is None:
        raise RecordingError("A study needs the name of an event. Give --event.")
    if settings.event == settings.versus:
        raise RecordingError("--versus names the same event again. Give another.")
    task, recordings = find_people(scope)
    chosen = asdict(scope) | {"task": task} | asdict(settings)
    given = {"data set": chosen.pop("root")}
    given |= {
        key: value for key, value in chosen.items() if value is not None and value is not False
    }
    say(f"Checking the files of {len(recordings)} people in the task '{task}'...")
    files = {name: checksums(scope, own) if out else {} for name, own in recordings.items()}
    with ExitStack() as stack:
        # Averages always go through their files, so that every way to a result gives the same.
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = Store(folder, _recorded(given), files)
        if store.finished(OUTPUTS):
            say(f"This study is complete, and nothing was changed. See {folder / REPORT}.")
            return None
        stack.enter_context(interruptible())
        stack.enter_context(store.opened(reading := study_reading(scope, settings, recordings)))
        cohort = gather(store, recordings, reading, n_jobs, say)
        forwards = [each.forward for each in cohort.people.values()]
        subjects_dir = stack.enter_context(with_fsaverage(forwards, scope.subjects_dir))
        group, summary = _fit(cohort.people, store, subjects_dir, n_jobs, say), []
        if out is not None:
            say("Writing each person's results...")
            with store.results(cohort.left_out) as draft, mne.use_log_level("error"):
                summary = write_study(draft, cohort, group, subjects_dir, settings, given)
    for line in (*summary, *cohort.warnings, *_outside(group, cohort)):
        say(line)
    return _study(group, cohort, scope)


def _recorded(given: dict[str, Any]) -> dict[str, Any]:
    """Give the settings that decide the result, without the places at which folders now lie."""
    recorded = {key: value for key, value in given.items() if key != "data set"}
    recorded |= dict.fromkeys(recorded.keys() & {"derivatives", "subjects_dir"}, "given")
    if montage := recorded.get("montage"):
        recorded["montage"] = checksum(Path(montage)) if Path(montage).is_file() else str(montage)
    return recorded


def _given(own: Pooled) -> Any:
    return own.evokeds if own.evokeds[1:] else own.evokeds[0]


def _given_trials(own: Pooled) -> list[Deviations] | Deviations | None:
    return own.deviations[0] if own.deviations and len(own.evokeds) == 1 else own.deviations


def _fit(
    people: dict[str, Pooled], store: Store, subjects_dir: Path | None, n_jobs: int | None, say: Say
) -> Group:
    """Fit the group, and add its warnings to each person's notes."""
    names = list(people)
    earlier, keep = store.rounds(names), partial(store.save_round, names)
    again = f", from round {len(earlier) + 1} on" if earlier else ""
    say(f"Fitting {len(people)} people together{again}...")
    inputs = ((_given(each), each.forward, each.noise_cov) for each in people.values())
    evokeds, forwards, covs = zip(*inputs, strict=True)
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
                keep=keep,
            )
    except ValueError as error:
        message = PERSON.sub(lambda match: f"{names[int(match[1])]}: ", str(error))
        raise RecordingError(message) from error
    for warning in filter(is_warning, said):
        if match := PERSON.match(warning):
            notes, text = people[names[int(match[1])]].notes, warning[match.end() :]
            notes += [caution(text)] * (text not in notes)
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
        evokeds=[_given(each) for each in people.values()],
        forwards=[each.forward for each in people.values()],
        noise_covs=[each.noise_cov for each in people.values()],
        subjects_dir=scope.subjects_dir,
        left_out=cohort.left_out,
        notes=as_notes([*cohort.warnings, *own, *_outside(group, cohort)]),
    )
