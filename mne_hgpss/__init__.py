"""EEG and MEG source localisation with a hierarchical GP spike-and-slab model."""

from . import _legacy  # noqa: F401  (it makes the old module paths importable)
from ._options import EPOptions
from ._prior import Prior
from ._stored import publish as _publish
from ._sys_info import sys_info
from ._version import __version__
from .inverse.apply import apply_hgpss_inverse
from .inverse.components import Components, localize_components
from .inverse.group import Group, apply_hgpss_group, read_group
from .inverse.learned import learn_inverse_operator
from .inverse.operator import Operator, make_hgpss_operator
from .inverse.power import apply_hgpss_cov
from .inverse.stream import Stream, StreamChunk
from .regression.fit import Fit, fit_hgpss
from .results.export import export_estimate
from .results.outside import OutsideSource
from .results.posterior import Posterior, read_posterior
from .results.regional import region_probabilities
from .results.table import Source, SourceTable, find_sources
from .template import make_template_forward, template_subjects_dir

_publish(__name__, EPOptions, Fit, Group, Operator, OutsideSource, Posterior, Prior)
_publish(__name__, Components, Stream, StreamChunk)
_publish(f"{__name__}.viz", Source, SourceTable)

__all__ = [
    "Components",
    "EPOptions",
    "Fit",
    "Group",
    "Operator",
    "OutsideSource",
    "Posterior",
    "Prior",
    "Stream",
    "StreamChunk",
    "__version__",
    "apply_hgpss_cov",
    "apply_hgpss_group",
    "apply_hgpss_inverse",
    "export_estimate",
    "find_sources",
    "fit_hgpss",
    "learn_inverse_operator",
    "localize_components",
    "make_hgpss_operator",
    "make_template_forward",
    "read_group",
    "read_posterior",
    "region_probabilities",
    "sys_info",
    "template_subjects_dir",
]
