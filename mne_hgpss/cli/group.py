"""``mne-hgpss group``: its arguments, and what it prints."""

import argparse
from pathlib import Path

import mne

from .._notes import is_warning
from ..files.settings import Options, RecordingError


def add_group(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that ``localize`` does not share."""
    parser.epilog = "After Ctrl-C or a crash, run the same command to resume."
    add = parser.add_argument
    add("root", type=Path, metavar="FOLDER", help="a BIDS root, or a folder of averages or epochs")
    add(
        "--event",
        dest="events",
        action="append",
        required=True,
        metavar="NAME",
        help="the event to average; repeat it for more",
    )
    add("--versus", dest="against", metavar="NAME", help="a last event, to test the others against")
    add("--task", metavar="NAME", help="needed if the data set has several")
    add("--session", metavar="NAME", help="one session (default: all, pooled)")
    add("--acquisition", metavar="NAME", help="one acquisition (default: all, pooled)")
    add("--derivatives", metavar="DIR", help="read MNE-BIDS-Pipeline's output from this folder")
    add("--subjects-dir", metavar="DIR", help="FreeSurfer anatomy for its forward solutions")
    add("--n-jobs", type=int, default=1, metavar="N", help="parallel jobs; -1 uses every core")

    add = parser.add_argument_group("the tests").add_argument
    add(
        "--window",
        action="append",
        nargs=3,
        default=[],
        metavar=("NAME", "START", "STOP"),
        help="a planned window, in s; repeat it for more (default: search the epoch)",
    )
    add(
        "--contrast",
        type=float,
        nargs="+",
        metavar="W",
        help="a weight for each event (default: each against the last)",
    )
    add("--formula", default="1", metavar="TEXT", help='a model over people, such as "group + age"')
    add("--term", metavar="NAME", help="the one term of it to test (default: each)")
    add("--participants", metavar="FILE", help="its table (default: participants.tsv in FOLDER)")
    add(
        "--region",
        action="append",
        nargs=4,
        default=[],
        metavar=("NAME", "X", "Y", "Z"),
        help="a place to measure, in MNI mm; repeat it for more (default: the study's sources)",
    )


def run_group(given: argparse.Namespace) -> None:
    """Run the study that they describe."""
    # Imported here, so that --help does not wait for matplotlib.
    from ..study.output.estimates import REPORT
    from ..study.people.dataset import Scope
    from ..study.pipeline import run_power_study, run_study
    from ..study.plan import Plan

    scope = Scope.among(given.root, vars(given))
    events = [each for each in (*given.events, given.against) if each is not None]
    first = {"event": events[0], "versus": given.against}
    settings = Options.among(vars(given) | first)
    plan = Plan(
        contrast=given.contrast,
        formula=given.formula,
        term=given.term,
        participants=given.participants,
        windows=_by_name("--window", given.window, unit=1),
        places=_by_name("--region", given.region, unit=1e-3),
        atlas=given.atlas,
        export=given.export,
    )
    with mne.use_log_level("error"):
        if settings.power is not None:
            run_power_study(
                scope, settings, plan, events=events, out=given.out, n_jobs=given.n_jobs, say=_say
            )
        else:
            settings = settings.with_events(events)
            study = run_study(scope, settings, plan, out=given.out, n_jobs=given.n_jobs, say=_say)
            if not study:
                return
    print(f"\nWrote to {given.out}. Open {given.out / REPORT} first.")


def _by_name(option: str, given: list[list[str]], unit: float) -> dict[str, list[float]]:
    named = {}
    for name, *numbers in given:
        if name in named:
            raise RecordingError(f"{option} has the name '{name}' twice. Give each its own.")
        try:
            named[name] = [unit * float(number) for number in numbers]
        except ValueError:
            raise RecordingError(
                f"{option} needs a name and then numbers; got {' '.join([name, *numbers])}."
            ) from None
    return named


def _say(line: str) -> None:
    print(f"Warning: {line}" if is_warning(line) else line, flush=True)
