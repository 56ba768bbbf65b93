"""How often a region holds a source, against what ``region_probabilities`` says.

Run as ``python -m benchmarks.real.regions``; prints Markdown tables. The scenes are those of
``borrowed``, on the template. A region holds a source if the patch's centre lies in it.
"""

from itertools import product

import mne
import numpy as np
from scipy.spatial import KDTree

from mne_hgpss import apply_hgpss_inverse, region_probabilities, template_subjects_dir
from mne_hgpss.results.anatomy import Anatomy

from ..options import read_options
from ..tables import print_table
from .borrowed import COUNTS, SNRS_DB, simulate

EDGES = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 1)
LOBES = {
    "frontal": ("frontal", "pars", "precentral", "paracentral", "anteriorcingulate"),
    "parietal": ("parietal", "postcentral", "supramarginal", "precuneus", "isthmus", "posteriorc"),
    "temporal": ("temporal", "bankssts", "fusiform", "entorhinal", "parahippocampal", "insula"),
    "occipital": ("occipital", "lingual", "cuneus", "pericalcarine"),
}


def lobes() -> list[mne.Label]:
    """Join the regions of Desikan and Killiany into four lobes on each side."""
    joined: dict[str, mne.Label] = {}
    for label in mne.read_labels_from_annot("fsaverage", subjects_dir=template_subjects_dir()):
        own = [lobe for lobe, words in LOBES.items() if any(word in label.name for word in words)]
        for name in (f"{lobe}-{label.hemi}" for lobe in own[:1]):
            joined[name] = joined[name] + label if name in joined else label
            joined[name].name = name
    return list(joined.values())


def main() -> None:
    """Print the calibration for small regions, and for lobes."""
    options = read_options(
        __doc__, ["hgpss"], setups=["template-eeg", "template-meg"], seeds=range(4)
    )
    atlases = {"Desikan-Killiany": None, "Lobes": lobes()}
    claims: dict[str, list] = {name: [] for name in atlases}
    for arguments in product(options.setups, COUNTS, SNRS_DB, options.seeds):
        response = simulate(*arguments)
        forward = response.head.forward
        _, posterior = apply_hgpss_inverse(
            response.evoked, forward, response.head.noise_cov, return_posterior=True
        )
        for name, atlas in atlases.items():
            anatomy = Anatomy(forward, atlas=atlas)
            true = set(anatomy.regions[KDTree(anatomy.positions).query(response.centres)[1]])
            chances = region_probabilities(posterior, forward, atlas)
            claims[name] += [(chance, region in true) for region, chance in chances.items()]
    for name, own in claims.items():
        stated, held = np.transpose(own)
        bins = np.digitize(stated, EDGES[1:-1])
        rows = {
            f"{EDGES[k]:g} to {EDGES[k + 1]:g}": {
                "regions": int(np.sum(bins == k)),
                "stated": stated[bins == k].mean(),
                "true": held[bins == k].mean(),
            }
            for k in np.unique(bins)
        }
        print_table(name, rows)


if __name__ == "__main__":
    main()
