"""The arguments of ``mne-hgpss group``."""

import argparse
from pathlib import Path

from ..files.settings import Settings


def add_group(parser: argparse.ArgumentParser) -> None:
    """Declare them."""
    parser.epilog = "After Ctrl-C, the same command carries on."
    add = parser.add_argument
    add("root", type=Path, metavar="BIDS_ROOT", help="the folder that holds sub-01 and the others")
    add("--event", required=True, metavar="NAME", help="the event to average")
    add("--versus", metavar="NAME", help="a second event, to test the first against")
    add("--task", metavar="NAME", help="needed if the data set has several")
    add("--session", metavar="NAME", help="one session (default: all, pooled)")
    add("--n-jobs", type=int, default=1, metavar="N", help="people at once; -1 is one a core")
    add("--montage", metavar="NAME", help="everybody's electrodes: a file or one of MNE's montages")
    add("--tmin", type=float, metavar="S", help="the window's start, in seconds from the event")
    add("--tmax", type=float, metavar="S", help="the window's end")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in Hz; 0 leaves an edge open")
    add("--reject", type=float, metavar="UV", help="EEG peak-to-peak limit; 0 keeps all trials")


def run_group(given: argparse.Namespace) -> None:
    """Run the study that they describe."""
    from ..study.pipeline import study  # Here, so that --help does not wait for matplotlib.

    names = "event", "versus", "montage", "tmin", "tmax", "reject"
    chosen = {name: getattr(given, name) for name in names}
    settings = Settings(**chosen, band=given.band and tuple(given.band))
    study(given.root, given.out, settings, given.task, given.session, given.n_jobs)
