"""From a lab's files to results: what the commands ``localize`` and ``group`` do."""

from .._notes import Note
from .._stored import publish as _publish
from ..inverse.group import Study
from .contrast import compare_conditions
from .effects.effect import Effect, TimeCluster, fit_effect
from .effects.waveforms import Waveforms, source_waveforms
from .fitting import fit_study
from .recording import read_recording

_publish(__name__, Effect, Note, Study, TimeCluster, Waveforms)

__all__ = [
    "Effect",
    "Waveforms",
    "compare_conditions",
    "fit_effect",
    "fit_study",
    "read_recording",
    "source_waveforms",
]
