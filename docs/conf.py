"""The Sphinx site. It builds without a network, and needs a display for the 3D brain."""

import os
import shutil
import urllib.request
from pathlib import Path
from typing import Any

import mne
from sphinx_gallery.scrapers import figure_rst

from mne_hgpss import __version__

project = "mne-hgpss"
author = "The mne-hgpss developers"
copyright = author
release = __version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
suppress_warnings = ["config.cache"]  # The scraper below is a function, which cannot be cached.
myst_heading_anchors = 3
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False

OTHER_DOCS = {"mne": "https://mne.tools/stable/", "python": "https://docs.python.org/3/"}
PATIENCE = 3  # s


def is_reachable(address: str) -> bool:
    """Say whether another project's docs answer. Sphinx would fail the build if they did not."""
    try:
        with urllib.request.urlopen(f"{address}objects.inv", timeout=PATIENCE):
            return True
    except OSError:
        return False


intersphinx_mapping = {
    name: (address, None) for name, address in OTHER_DOCS.items() if is_reachable(address)
}
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"  # but for these
numpydoc_xref_aliases = {
    name: f"mne.{name}"
    for name in ("Covariance", "Epochs", "Evoked", "Forward", "Info", "Label", "SourceEstimate")
}
# numpydoc would link these to glossaries, which fails the build where those cannot be reached.
numpydoc_xref_aliases |= {word: word for word in ("bool", "generator", "iterable", "sequence")}

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 3}
html_sidebars = {"[!ag]*": [], "a[!up]*": []}  # Only the tutorials and the API have subpages.


def scrape_brains_and_movies(block: Any, block_vars: dict, gallery_conf: dict) -> str:
    """Show what a tutorial's block has left in the variables ``brain`` and ``movie``."""
    names = block_vars["example_globals"]
    paths = []
    brain = names.pop("brain", None)
    if isinstance(brain, mne.viz.Brain):
        paths.append(next(block_vars["image_path_iterator"]))
        brain.save_image(paths[-1])
        brain.close()
    movie = names.pop("movie", None)
    if movie:
        paths.append(str(Path(next(block_vars["image_path_iterator"])).with_suffix(".gif")))
        shutil.copyfile(movie, paths[-1])
    return figure_rst(paths, gallery_conf["src_dir"])


# Tutorials on real recordings are not run without the data.
HAS_DATA = os.environ.get("MNE_HGPSS_DATA") or os.environ.get("CI")
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\.py$" if HAS_DATA else r"[/\\](?!0[01689]_|1[01]_)\w+\.py$",
    "within_subsection_order": "FileNameSortKey",
    "image_scrapers": ("matplotlib", scrape_brains_and_movies),
    "abort_on_example_error": True,
    "capture_repr": (),
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
}
