"""``mne-hgpss components``: from an ICA's file to a table and a figure."""

from pathlib import Path

import mne

from .._notes import split_warnings
from ..files.formats import read_forward, reading
from ..files.reading import noting
from ..files.settings import RecordingError
from ..inverse.components import localize_components
from ..study.output.effect_files import write_frame
from ..study.output.writing import save_estimate, staged
from ..template.forward import forward_and_assumptions
from ..viz.components import components_figure

STEM = "components"
TABLE = "components.csv"
FIGURE = "components.png"
FORWARD = "components-fwd.fif"
DPI = 130


def components(
    path: Path,
    out: Path,
    *,
    forward_file: str | None,
    montage: str | None,
    subjects_dir: Path | None,
    atlas: str | None,
) -> None:
    """Localise the components in the file ``path``, and write to the folder ``out``."""
    with staged(out, [STEM], (TABLE, FIGURE, FORWARD)) as folder:
        with noting() as notes:
            ica = _read(path)
            if forward_file is None:
                forward, assumptions = forward_and_assumptions(ica.info, montage)
                notes += assumptions
            else:
                forward = read_forward(Path(forward_file))
            found = localize_components(ica, forward, atlas=atlas, subjects_dir=subjects_dir)
        assumptions, warnings = split_warnings(notes)
        print("\n".join(["Assumptions:", *(f"- {each}" for each in assumptions), "", repr(found)]))
        for warning in warnings:
            print(f"\nWarning: {warning}")
        write_frame(folder / TABLE, found.to_data_frame())
        save_estimate(found.stc, folder / STEM)
        mne.write_forward_solution(folder / FORWARD, forward, verbose="error")
        figure = components_figure(found, forward, subjects_dir, managed=False)
        figure.savefig(folder / FIGURE, dpi=DPI)
        written = sorted(file.name for file in folder.iterdir())
    print(f"\nWrote to {out}: {', '.join(written)}")


def _read(path: Path) -> mne.preprocessing.ICA:
    is_eeglab = path.suffix.lower() == ".set"
    with reading(path):
        try:
            if is_eeglab:
                return mne.preprocessing.read_ica_eeglab(path)
            return mne.preprocessing.read_ica(path)
        except (ValueError, IndexError, AttributeError, KeyError, TypeError) as error:
            cure = "Run ICA in EEGLAB, and save the data set." if is_eeglab else "Give an -ica.fif."
            raise RecordingError(f"{path} holds no ICA that can be read. {cure}") from error
