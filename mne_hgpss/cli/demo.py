"""``mne-hgpss demo``: localise a simulated source, and say how close that came."""

from pathlib import Path

import mne
import numpy as np

from ..inverse.apply import apply_hgpss_inverse
from ..results.anatomy import Anatomy
from ..results.units import MILLI
from ..simulation import Patch, simulate_eeg
from ..study.output.writing import save_estimate, staged
from ..viz.figures import snapshots

# Up the left hemisphere's side, from the back of the temporal lobe towards the frontal lobe.
SOURCE = Patch(
    position=(-0.045, -0.068, 0.02),
    onset=0.0,
    offset=0.5,
    amplitude=200e-9,
    radius=0.014,
    destination=(-0.042, 0.005, 0.045),
)
TIMES = (0.1, 0.2, 0.3, 0.4)  # s: the pictures, while the source is at full strength
PICTURE = "demo.png"
DPI = 130  # About 1,600 pixels across.


def demo(out: Path) -> None:
    """Write the estimate, the truth and a picture of both to the folder ``out``."""
    with staged(out, ("estimate", "truth"), (PICTURE,)) as folder, mne.use_log_level("warning"):
        print("Simulating 64-channel EEG of a moving source on the template head...", flush=True)
        simulation = simulate_eeg([SOURCE], tmax=SOURCE.offset)
        evoked = simulation.epochs.average()
        truth = simulation.truth
        print(f"Localising the average of {evoked.nave} trials...", flush=True)
        stc = apply_hgpss_inverse(evoked, simulation.forward, simulation.noise_cov)
        anatomy = Anatomy(simulation.forward)
        print(_closeness(stc, truth, anatomy.positions))
        save_estimate(stc, folder / "estimate")
        save_estimate(truth, folder / "truth")
        figure = snapshots(
            {"Truth": truth, "Estimate": stc},
            anatomy,
            TIMES,
            view=None,
            units={},
            shared=False,
            managed=False,
        )
        figure.savefig(folder / PICTURE, dpi=DPI)
        written = sorted(file.name for file in folder.iterdir())
    print(f"\nWrote to {out}: {', '.join(written)}")


def _closeness(stc: mne.SourceEstimate, truth: mne.SourceEstimate, positions: np.ndarray) -> str:
    found = abs(stc.copy().crop(TIMES[0], TIMES[-1]).data)
    true = abs(truth.copy().crop(TIMES[0], TIMES[-1]).data)
    centres = true.T @ positions / true.sum(axis=0)[:, None]
    misses = MILLI * np.linalg.norm(positions[found.argmax(axis=0)] - centres, axis=1)
    return (
        f"While the source moved {MILLI * np.linalg.norm(centres[-1] - centres[0]):.0f} mm, the "
        f"estimate's peak was a median of {np.median(misses):.0f} mm from its centre, and at most "
        f"{misses.max():.0f} mm.\nThe same head made and localised the data; expect more error on "
        "a real one."
    )
