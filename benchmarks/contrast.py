"""How often each test of a group's contrast rejects, with and without a true difference.

Run as ``python -m benchmarks.contrast``; prints a Markdown table. Every study is fitted by
``apply_hgpss_group``, and its conditions have unequal numbers of trials, as in an oddball task.
"""

import argparse
from collections import Counter

import mne
import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from mne_hgpss import apply_hgpss_group, make_template_forward
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.sources.signs import conventions
from mne_hgpss.sources.space import forward_normals
from mne_hgpss.study.clusters import LEVEL, aligned, find_clusters, neighbours

from .study import BRAIN_NOISE, SCATTER, SENSOR_NOISE
from .tables import table

N_PEOPLE, NAVES = 8, (25, 100)
SFREQ, N_TIMES = 200.0, 16  # Two frames.
ICO3 = 642  # fsaverage lists the vertices of its coarser grids first.
PLACE, MOMENT = (-0.045, -0.050, 0.045), 40e-9  # m in MNI space, and A·m
SILENT = "superiorfrontal-rh"  # A region far from it.
GAINS = {"No difference": 1.0, "First 1.5 times as strong": 1.5}


class Lab:
    """32 electrodes on the template head, with a quarter of its sources."""

    def __init__(self) -> None:
        names = mne.channels.make_standard_montage("biosemi32").ch_names
        self.info = mne.create_info(names, SFREQ, "eeg")
        full = make_template_forward(self.info)
        vertices = [space["vertno"][space["vertno"] < ICO3] for space in full["src"]]
        coarse = mne.SourceEstimate(np.zeros((sum(map(len, vertices)), 1)), vertices, 0, 1)
        self.forward = forward = mne.forward.restrict_forward_to_stc(full, coarse)
        gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"].astype(float)
        noise = BRAIN_NOISE**2 * gain @ gain.T / np.mean(np.sum(gain**2, axis=1))
        self.cov = mne.Covariance(noise + SENSOR_NOISE**2 * np.eye(len(gain)), names, [], [], 10**4)
        self.gain, self.anatomy = gain, Anatomy(forward)
        regions = sorted(name for name in set(self.anatomy.regions) if "unknown" not in name)
        self.rows = [np.flatnonzero(self.anatomy.regions == name) for name in regions]
        self.silent, self.adjacency = regions.index(SILENT), neighbours(forward["src"], self.rows)
        self.flips = np.zeros(forward["nsource"])
        along = conventions(self.rows, forward_normals(forward), forward["src"])
        self.flips[np.concatenate(self.rows)] = np.sign(along)

    def person(self, gain: float, rng: np.random.Generator) -> list[mne.Evoked]:
        """Record both conditions from one source, somewhere near the group's place."""
        distances = np.linalg.norm(self.anatomy.positions - rng.normal(PLACE, SCATTER), axis=1)
        signal = MOMENT * np.outer(self.gain[:, distances.argmin()], np.hanning(N_TIMES))
        evokeds = []
        for size, nave in zip((gain, 1), NAVES, strict=True):
            smooth = gaussian_filter1d(rng.standard_normal(signal.shape), 1, mode="wrap")
            noise = np.linalg.cholesky(self.cov.data / nave) @ smooth / smooth.std()
            evokeds.append(mne.EvokedArray(size * signal + noise, self.info, nave=nave))
        return evokeds

    def rejections(self, gain: float, rng: np.random.Generator) -> dict[str, bool]:
        """Fit one study, and say which of the tests reject."""
        evokeds = [self.person(gain, rng) for _ in range(N_PEOPLE)]
        stcs = apply_hgpss_group(evokeds, self.forward, self.cov).stcs
        data = np.array([[stc.data for stc in pair] for pair in stcs])
        along = np.array([aligned(pair, NAVES, self.rows) for pair in stcs])
        signed, sizes = (
            np.stack([values[:, :, rows].sum(axis=2) for rows in self.rows], axis=-1)
            for values in (self.flips[:, None] * data, abs(data))
        )

        def clustered(values: np.ndarray) -> bool:
            clusters = find_clusters(values[:, 0] - values[:, 1], self.adjacency)
            return any(each.p < LEVEL for each in clusters)

        paired = stats.ttest_rel(along[:, 0], along[:, 1]).pvalue
        silent = stats.ttest_1samp(sizes[..., self.silent].mean(axis=(1, 2)), 0).pvalue
        return {
            "Clusters of the aligned difference": clustered(along),
            "Clusters of the signed difference": clustered(signed),
            "Clusters of the difference of magnitudes": clustered(sizes),
            "A paired t-test in each region and sample": bool(np.any(paired < LEVEL)),
            "A t-test of a silent region's magnitude against zero": bool(silent < LEVEL),
        }


def main() -> None:
    """Count the rejections."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, nargs=2, default=(40, 10), help="without, and with")
    studies = parser.parse_args().studies
    mne.set_log_level("error")
    lab, columns = Lab(), []
    for seed, (gain, count) in enumerate(zip(GAINS.values(), studies, strict=True)):
        rng, counts = np.random.default_rng(seed), Counter()
        for _ in range(count):
            counts.update({name: int(value) for name, value in lab.rejections(gain, rng).items()})
        columns.append([f"{value} of {count}" for value in counts.values()])
    print(table([f"Studies with p < {LEVEL}", *GAINS], zip(counts, *columns, strict=True)), end="")


if __name__ == "__main__":
    main()
