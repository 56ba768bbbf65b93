"""The arguments of each command, and failure in one line."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .._version import __version__
from ..files.settings import Options, RecordingError
from .group import add_group, run_group

# Exit statuses, as shells expect them.
FAILED = 1
MISUSED = 2
INTERRUPTED = 130
PURPOSES = {
    "demo": "Simulate a moving source on the template head, and localise it.",
    "localize": "Localise a recording's average response or band power, and write a report.",
    "group": "Test and localise the effects in a study, and write its results section.",
    "components": "Say what each component of an ICA is, and where it lies.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISUSED, f"{self.prog}: {' '.join(message.split())}. See {self.prog} --help.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``mne-hgpss`` with these arguments, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal can show "µV" or a name.
    arguments = _parser().parse_args(argv)
    try:
        _run(arguments)
    except KeyboardInterrupt:
        print("mne-hgpss: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if arguments.traceback:
            raise
        message = " ".join(str(error).split())
        if not isinstance(error, OSError | ValueError):
            message = f"{type(error).__name__}: {message} (--traceback shows where)"
        print(f"mne-hgpss: {message}", file=sys.stderr)
        return FAILED
    return 0


def _run(arguments: argparse.Namespace) -> None:
    # Imported here, so that --help does not wait for matplotlib.
    from .components import components
    from .demo import demo
    from .localize import localize

    if arguments.command == "demo":
        demo(arguments.out)
        return
    if arguments.command in ("localize", "group"):
        _check_export(arguments)
    if arguments.command == "group":
        run_group(arguments)
        return
    if arguments.command == "components":
        components(
            arguments.file,
            arguments.out,
            forward_file=arguments.forward,
            montage=arguments.montage,
            subjects_dir=arguments.subjects_dir,
            atlas=arguments.atlas,
        )
        return
    settings = Options.among(vars(arguments))
    localize(
        arguments.file,
        arguments.out,
        settings,
        subjects_dir=arguments.subjects_dir,
        anatomy=arguments.anatomy,
        at=arguments.at,
        atlas=arguments.atlas,
        export=arguments.export,
    )


def _check_export(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail only after the fit."""
    if arguments.export == "gifti" and arguments.space == "volume":
        raise RecordingError(
            "GIFTI holds a cortex, and --space volume has none: use --export nifti."
        )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mne-hgpss", description="EEG and MEG source localisation.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    declarations = {
        "demo": [],
        "localize": [_add_localize, _add_forward, _add_montage_and_atlas, _add_trials],
        "group": [add_group, _add_montage_and_atlas, _add_trials],
        "components": [_add_components, _add_forward, _add_montage_and_atlas],
    }
    for name, purpose in PURPOSES.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        for declare in (_add_common, *declarations[name]):
            declare(command)
    return parser


def _add_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
    add("--traceback", action="store_true", help="show where a failure arose")


def _add_localize(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="continuous data, epochs or averages")
    add("--event", metavar="NAME", help="the annotation, trigger code or epochs to average")
    add("--condition", metavar="NAME", help="one of a file's averages, by name or number")
    add(
        "--versus",
        metavar="NAME",
        help="a second event or average to compare with; with --power, it may be a file",
    )
    add("--at", type=float, nargs="+", metavar="T", help="latencies to show, in s (default: peaks)")
    add("--cov", metavar="FILE", help="a noise covariance (default: from the baseline)")
    add("--keep-samples", action="store_true", help="do not decimate data sampled above 2,048 Hz")
    add(
        "--anatomy",
        choices=("auto", "own", "template"),
        default="auto",
        help="whether --forward is from the person's own MRI (auto: unless it is fsaverage)",
    )


def _add_components(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="EEGLAB's .set with an ICA, or MNE's -ica.fif")


def _add_forward(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--forward", metavar="FILE", help="a forward solution (default: the template head)")
    add("--subjects-dir", type=Path, metavar="DIR", help="FreeSurfer anatomy for --forward")


def _add_montage_and_atlas(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--montage", metavar="NAME", help="electrode positions: a file, or a montage of MNE's")
    add(
        "--atlas",
        metavar="NAME",
        help="an annotation's name or file, or a label volume in MNI space (default: aparc)",
    )


def _add_trials(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--tmin", type=float, metavar="S", help="the window's start, in seconds from the event")
    add("--tmax", type=float, metavar="S", help="the window's end")
    add(
        "--baseline",
        type=float,
        nargs=2,
        metavar=("START", "STOP"),
        help="the baseline and noise interval, in s; large events such as spikes are then kept",
    )
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="cutoffs in Hz; 0 for none")
    add("--power", type=float, nargs=2, metavar=("LOW", "HIGH"), help="localise band power, in Hz")
    add("--sensors", choices=("eeg", "meg", "both"), help="of a recording that has the two")
    add("--space", choices=("surface", "volume"), help="the template's sources (default: surface)")
    add("--export", choices=("nifti", "gifti"), help="write the maps in this format too")
    add("--reject", type=float, metavar="UV", help="EEG peak-to-peak limit in µV; 0 for none")
