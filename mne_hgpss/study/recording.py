"""One recording, from its file to the solver's inputs."""

import os

import mne

from ..files.power.comparison import Comparison, load_power
from ..files.reading import Response, load_recording
from ..files.settings import Options
from .remarks import log


@mne.verbose
def read_recording(
    path: str | os.PathLike,
    event: str | int | None = None,
    *,
    versus: str | int | os.PathLike | None = None,
    condition: str | int | None = None,
    power: tuple[float, float] | None = None,
    forward: str | os.PathLike | None = None,
    cov: str | os.PathLike | None = None,
    montage: str | os.PathLike | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: tuple[float, float] | None = None,
    band: tuple[float | None, float | None] | None = None,
    reject: float | None = None,
    keep_samples: bool = False,
    sensors: str | None = None,
    space: str | None = None,
    verbose: bool | str | int | None = None,
) -> Response | Comparison:
    """Read and preprocess a recording as ``mne-hgpss localize`` does, without fitting it.

    The arguments are the :doc:`command's options </cli>`. Messages spell them as options.

    Parameters
    ----------
    path : path-like
        A continuous recording, epochs or averages, in any format that MNE reads. BIDS sidecars
        are used.
    event : str | int | None
        The event to average: a name in ``events.tsv``, an annotation or a trigger code.
    versus : str | int | path-like | None
        A second event or average. With ``power``, it may be another file.
    condition : str | int | None
        Which of a file's averages to take, by name or by number from 0.
    power : tuple of float | None
        A frequency band in Hz, to get its covariance in place of an average.
    forward : path-like | None
        A forward solution's file. None takes the template head.
    cov : path-like | None
        A noise covariance's file. None estimates it from the baseline.
    montage : str | path-like | None
        Electrode positions for the template head: one of MNE's montages by name, or a file.
    tmin, tmax : float | None
        The window, in seconds from the event.
    baseline : tuple of float | None
        The interval for baseline correction and the noise covariance, in seconds. It may lie
        outside the window. If it is given, large events such as spikes are not rejected for their
        amplitude. None takes the time before the event.
    band : tuple of (float | None) | None
        The pass band in Hz. None filters continuous data to 1 to 30 Hz, and others not at all.
    reject : float | None
        Drop trials whose EEG exceeds this, peak to peak, in µV. 0 keeps every trial.
    keep_samples : bool
        If True, data sampled above 2,048 Hz are not decimated.
    sensors : "eeg" | "meg" | "both" | None
        Which to use of a recording that has the two. None takes those of ``forward``, and on the
        template the EEG.
    space : "surface" | "volume" | None
        The template's sources, as in :func:`~mne_hgpss.make_template_forward`.
    verbose : bool | str | int | None
        The logging level, as in MNE. Assumptions are logged, and suspect inputs are warnings.

    Returns
    -------
    recording : object
        Its ``evoked``, ``forward`` and ``noise_cov`` are the arguments of
        :func:`~mne_hgpss.apply_hgpss_inverse`, with ``trials`` if the file has them. ``versus``
        is the second average or None, and ``versus_trials`` are its trials.
        With ``power``, its ``cov``, ``info``, ``forward`` and ``noise_cov`` are those of
        :func:`~mne_hgpss.apply_hgpss_cov`. ``subjects_dir`` is the template's, if that is in use.
        ``notes`` lists the assumptions and warnings, as strings with a boolean ``warning``.

    Raises
    ------
    ValueError
        If a file or an argument cannot be used.
    """
    settings = Options.among(locals())
    recording = load_recording(path, settings) if power is None else load_power(path, settings)
    for note in recording.notes:
        log(note)
    return recording
