"""From a lab's files to results: what the commands ``localize`` and ``group`` do."""

from .._notes import Note
from .._stored import publish as _publish
from .contrast import compare_conditions
from .fitted import Study
from .fitting import fit_study
from .recording import read_recording

_publish(__name__, Note, Study)

__all__ = ["compare_conditions", "fit_study", "read_recording"]
