"""``mne-hgpss group``: its arguments, and what it prints."""

import argparse
from pathlib import Path

import mne

from .._notes import is_warning
from ..files.settings import Options


def add_group(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that ``localize`` does not share."""
    parser.epilog = "After Ctrl-C or a crash, run the same command to resume."
    add = parser.add_argument
    add("root", type=Path, metavar="BIDS_ROOT", help="the folder that holds sub-01 and the others")
    add("--event", required=True, metavar="NAME", help="the event to average")
    add("--versus", metavar="NAME", help="a second event, to test the first against")
    add("--task", metavar="NAME", help="needed if the data set has several")
    add("--session", metavar="NAME", help="one session (default: all, pooled)")
    add("--acquisition", metavar="NAME", help="one acquisition (default: all, pooled)")
    add("--derivatives", metavar="DIR", help="read MNE-BIDS-Pipeline's output from this folder")
    add("--subjects-dir", metavar="DIR", help="FreeSurfer anatomy for its forward solutions")
    add("--n-jobs", type=int, default=1, metavar="N", help="parallel jobs; -1 uses every core")


def run_group(given: argparse.Namespace) -> None:
    """Run the study that they describe."""
    # Imported here, so that --help does not wait for matplotlib.
    from ..study.output.estimates import REPORT
    from ..study.people.dataset import Scope
    from ..study.pipeline import run_study

    scope, settings = Scope.among(given.root, vars(given)), Options.among(vars(given))
    with mne.use_log_level("error"):
        study = run_study(scope, settings, given.out, given.n_jobs, _say)
    if study is not None:
        print(f"\nWrote to {given.out}. Open {given.out / REPORT} first.")


def _say(line: str) -> None:
    print(f"Warning: {line}" if is_warning(line) else line, flush=True)
