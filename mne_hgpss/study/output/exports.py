"""``--export``: a folder's estimates again, as NIfTI or GIFTI."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import mne

from ...results.anatomy import Folder
from ...results.export import export_estimate, gifti_name
from ...sources.space import Estimate

ENDINGS = {"nifti": ".nii.gz", "gifti": ".gii"}


def export_names(stems: Sequence[str], kind: str | None) -> list[str]:
    """Name the files that these estimates would get."""
    if kind == "gifti":
        return [gifti_name(Path(f"{stem}.gii"), h).name for stem in stems for h in ("lh", "rh")]
    return [stem + ENDINGS[kind] for stem in stems] if kind else []


def export_all(
    folder: Path,
    stcs: Mapping[str, Estimate],
    forward: mne.Forward,
    *,
    kind: str | None,
    subjects_dir: Folder,
    times: Sequence[float] | None = None,
) -> None:
    """Write each estimate under its stem, if a ``kind`` of file was asked for."""
    if not kind:
        return
    for stem, stc in stcs.items():
        export_estimate(
            folder / (stem + ENDINGS[kind]),
            stc,
            forward,
            times=times,
            quantity="probability" if stem == "probability" else "auto",
            subjects_dir=subjects_dir,
        )
