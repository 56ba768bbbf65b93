"""Components: planted maps beside ``mne.fit_dipole``, and EEGLAB's real decomposition.

Run as ``python -m benchmarks.real.components``; prints Markdown tables. The planted maps are
patches on the template or on a real person's folds, with 3% of error at each electrode. Both are
solved on the template.
"""

import time
from collections.abc import Callable

import mne
import numpy as np
from scipy.spatial.distance import cdist

from mne_hgpss import localize_components, make_template_forward
from mne_hgpss.template.head import head_to_mri, read_head

from ..heads import data_path, mri_positions
from ..tables import OURS, print_table
from . import person
from .localisers import Head

RADIUS = 0.01  # m
N_MAPS = 64
ERROR = 0.03


def fit_dipoles(maps: np.ndarray, forward: mne.Forward) -> tuple[np.ndarray, np.ndarray]:
    """Give one dipole's place in MNI space for each map, and the variance that it explains."""
    positions = {each["ch_name"]: each["loc"][:3] for each in forward["info"]["chs"]}
    info = mne.create_info(forward.ch_names, 1.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    evoked = mne.EvokedArray(1e-5 * maps / maps.std(axis=0), info)
    evoked.set_eeg_reference(projection=True)
    dipole = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(info), read_head()[1], head_to_mri())[0]
    return mne.transforms.apply_trans(head_to_mri(), dipole.pos), dipole.gof / 100


def on_the_template(head: Head, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Give the maps and the centres of patches on the solver's own cortex."""
    fixed = mne.convert_forward_solution(head.forward, force_fixed=True)
    gain = fixed["sol"]["data"][[fixed.ch_names.index(name) for name in head.info.ch_names]]
    positions = mri_positions(head.forward)
    centres = positions[rng.choice(len(positions), N_MAPS)]
    return gain @ (cdist(positions, centres) < RADIUS), centres


def on_real_folds(head: Head, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Give those of patches on a real person's, through a head that is a little off."""
    session = person.Session("eeg", np.zeros(1), rng)
    patches = [session.patch() for _ in range(N_MAPS)]
    maps = np.transpose([each.field / session.errors for each in patches])
    return maps, np.array([each.centre for each in patches])


def planted(plant: Callable, title: str) -> None:
    """Compare the distances to the planted patches."""
    rng = np.random.default_rng(0)
    head = person.head("template-eeg")
    maps, centres = plant(head, rng)
    maps -= maps.mean(axis=0)
    maps += ERROR * maps.std(axis=0) * rng.normal(size=maps.shape)
    localize_components(maps[:, :1], head.forward, info=head.info)  # to compile it

    start = time.perf_counter()
    table = localize_components(maps, head.forward, info=head.info).to_data_frame()
    ours = time.perf_counter() - start
    first = table.groupby("component").head(1)
    misses = np.linalg.norm(first[["x_mm", "y_mm", "z_mm"]] - 1e3 * centres, axis=1)
    start = time.perf_counter()
    order = [head.info.ch_names.index(name) for name in head.forward.ch_names]
    theirs = 1e3 * np.linalg.norm(fit_dipoles(maps[order], head.forward)[0] - centres, axis=1)
    rows = {
        OURS: {
            "median, mm": np.median(np.nan_to_num(misses, nan=np.inf)),
            "seconds": ours,
            "called cortex": np.mean(first["kind"] == "cortex"),
            "split in two": (len(table) - N_MAPS) / N_MAPS,
            "covered": np.mean((misses < first["radius_mm"])[first["kind"] == "cortex"]),
        },
        "fit_dipole": {"median, mm": np.median(theirs), "seconds": time.perf_counter() - start},
    }
    print_table(f"{N_MAPS} maps, {title}", rows)


def real() -> None:
    """Compare on the real components that one dipole explains."""
    ica = mne.preprocessing.read_ica_eeglab(data_path("eeglab/eeglab_data_epochs_ica.set"))
    forward = make_template_forward(ica.info)
    found = localize_components(ica, forward)
    places, explained = fit_dipoles(found.maps, forward)
    table = found.to_data_frame()
    counts = table.groupby("component").size().to_numpy()
    first = table.groupby("component").head(1)[["x_mm", "y_mm", "z_mm"]].to_numpy()
    dipolar = (explained >= 0.95) & (np.array(found.kinds) == "cortex")
    gaps = np.linalg.norm(first - 1e3 * places, axis=1)
    row = {kind: found.kinds.count(kind) for kind in sorted(set(found.kinds))} | {
        "cortex that a dipole fits to 95%": int(dipolar.sum()),
        "of those, in two places": int(np.sum(dipolar & (counts > 1))),
        "the others to that dipole, mm": np.median(gaps[dipolar & (counts == 1)]),
    }
    print_table("EEGLAB's components", {OURS: row})


if __name__ == "__main__":
    mne.set_log_level("error")
    planted(on_the_template, "on the template")
    planted(on_real_folds, "on real folds")
    real()
