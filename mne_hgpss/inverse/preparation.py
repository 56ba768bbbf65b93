"""The inputs that stay the same from one recording to the next, and the models made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import mne
import numpy as np
from mne.utils import logger, warn
from scipy import sparse

from .._kept import kept
from ..results.anatomy import Anatomy
from ..results.estimates import Output
from ..sensors.channels import (
    check_against,
    check_head_position,
    check_types,
    common_channels,
    positions_of,
    some,
    types_of,
)
from ..sensors.claims import check_level, lost_directions
from ..sensors.far_fields import sensor_geometry
from ..sensors.intruders import check_average
from ..sensors.noise import estimate_noise, trial_noise
from ..sensors.recording import Recording
from ..sensors.screening import Survey, check_offsets, check_units, flat_channels, survey
from ..sensors.trials import Deviations, GivenTrials, deviations_of
from ..sensors.whitening import Sensors, covariance_matrix, make_sensors
from ..solver.choices import Choices
from ..solver.methods import make_model, needs_graph
from ..solver.model import Model, Problem
from ..solver.resolved import resolve_timing
from ..solver.threads import own_threads
from ..sources.graph import source_graph
from ..sources.labels import Labels, Regions
from ..sources.prior_map import prior_lift
from ..sources.space import Sources
from ..template.subject import SUBJECT

RANK_TRIALS = 8  # that are enough to show which directions the data lack


class Inspected(NamedTuple):
    """What the checks of a recording leave for its fit."""

    sensors: Sensors
    deviations: list[Deviations] | None  # of each average's trials, if those were given


@dataclass(kw_only=True)
class Preparation:
    """A forward's leadfield on the channels that the inputs share."""

    info: mne.Info
    names: list[str]
    noise_cov: mne.Covariance | None  # until it is estimated from the first recording
    grade: int | None  # of the forward's compensation
    gain: np.ndarray  # (channels, sources, components)
    geometry: np.ndarray  # (channels, 3, 3): see ``sensor_geometry``
    graph: sparse.csr_array | None
    sources: Sources
    choices: Choices
    _last_sensors: tuple[tuple, Sensors] | None = field(default=None, init=False)
    _last_model: Model | None = field(default=None, init=False)

    @classmethod
    def of(
        cls,
        info: mne.Info,
        forward: mne.Forward,
        noise_cov: mne.Covariance | None,
        choices: Choices,
    ) -> "Preparation":
        """Check the inputs against each other, and copy what is needed of them."""
        check_types(info, forward, noise_cov)
        names = common_channels(info, forward, noise_cov)
        sources = Sources.from_forward(forward, choices.loose, choices.pick_ori)
        sources = replace(sources, wall=_wall(forward))
        prior_lift(choices.prior_map, sources)  # refuses a map that does not fit
        if choices.anatomy == "auto":
            taken = "template" if choices.borrows(sources) else "own"
            logger.info(f"Taking anatomy={taken!r} for subject {sources.subject!r}.")
        with own_threads(parallel=False):
            gain = sources.gain(forward, positions_of(names, forward["sol"]["row_names"]))
        if not np.isfinite(gain).all():
            broken = np.flatnonzero(~np.isfinite(gain).all(axis=(1, 2)))
            raise ValueError(
                f"The forward's leadfield is not finite at {some([names[k] for k in broken])}. "
                "Check those sensors' positions, and compute the forward again."
            )
        return cls(
            info=info.copy(),
            names=names,
            noise_cov=None if noise_cov is None else noise_cov.copy(),
            grade=forward["info"].compensation_grade,
            gain=gain,
            geometry=sensor_geometry(forward["info"], names),
            graph=source_graph(forward["src"]) if needs_graph(sources, choices) else None,
            sources=sources,
            choices=choices,
        )

    def output(
        self, labels: Labels | None = None, *, posterior: bool = False, residual: bool = False
    ) -> Output:
        """Give the form of a result."""
        is_template = self.choices.borrows(self.sources)
        regions = None if labels is None else Regions(labels, self.sources, is_template)
        return Output(sources=self.sources, regions=regions, posterior=posterior, residual=residual)

    def usable(self, info: mne.Info) -> list[str]:
        """Pick the channels that a recording has in good order."""
        good = set(info.ch_names) - set(info["bads"])
        names = [name for name in self.names if name in good]
        if not names:
            raise ValueError(
                f"No good channel is common to the data ({some(info.ch_names)}) and the operator "
                f"({some(self.names)}). Make the operator from this recording's info."
            )
        missing = [name for name in self.names if name not in good]
        if missing:
            logger.info(f"Left out, bad or missing in the data: {some(missing, 8)}")
        check_against(info, names, self.grade)
        check_head_position(info, self.info, names, "the operator")
        return names

    def inspect(
        self,
        recording: Recording,
        names: list[str],
        trials: GivenTrials | None,
        *,
        online: bool = False,
        joint: bool = True,
    ) -> Inspected:
        """Check the data against the other inputs, and give their whitener and their trials.

        Averages whose baseline belies their ``nave`` get another in ``recording``.
        """
        with own_threads(parallel=False):
            # Online, nothing may be read from the future, not even that a channel is dead.
            timing = resolve_timing(self.choices, recording.sfreq)
            found = survey(recording, names, timing.start_samples if online else None)
            deviations = None if trials is None else deviations_of(recording, trials, names)
            given = self.noise_cov
            alive = self._alive(recording.info, names, found)
            if given is None:
                self.noise_cov = self._estimated_noise(recording, deviations, alive)
            self._check_sizes(recording.info, alive, found.sample[positions_of(alive, names)])

            lost = []
            if given is not None and self.choices.rank is None and not online:
                sample = found.sample[positions_of(alive, names)]
                if deviations is not None:  # A filtered average may have too few samples to tell.
                    sample = np.hstack([sample, *deviations[0].picked(alive)[:RANK_TRIALS]])
                lost = lost_directions(sample, recording.info, alive, given)
            sensors = self._sensors(recording.info, alive, lost)
            if online or recording.is_raw:
                return Inspected(sensors, deviations)

            is_pinned = self.choices.prior and self.choices.prior.noise_scale is not None
            is_measured = deviations is not None or (recording.is_epochs and joint)
            if given is not None and not (is_measured or is_pinned):
                recording.naves = check_level(recording, sensors, self._gain_at(alive))
            if not recording.is_epochs:
                is_noise = sensors.guessed and not deviations
                check_average(recording, sensors, baseline_is_noise=is_noise)
            return Inspected(sensors, deviations)

    def screened_model(self, info: mne.Info, names: list[str], found: Survey) -> Model:
        """Give the model for these channels less the dead ones, and warn of suspect data."""
        alive = self._alive(info, names, found)
        self._check_sizes(info, alive, found.sample[positions_of(alive, names)])
        return self.model_for(info, alive)

    def model_for(self, info: mne.Info, names: list[str]) -> Model:
        """Give the model for these channels of a recording."""
        return self.model(self._sensors(info, names), info["sfreq"])

    def model(self, sensors: Sensors, sfreq: float) -> Model:
        """Give the model over these sensors, and keep it for the next call."""
        model = self._last_model
        if model is None or model.sensors is not sensors:
            model = self._last_model = self.new_model(sensors, sfreq)
        return model

    def new_model(self, sensors: Sensors, sfreq: float) -> Model:
        """Make the model over these sensors."""
        problem = Problem(
            sensors=sensors,
            geometry=self.geometry[positions_of(sensors.names, self.names)],
            sources=self.sources,
            graph=self.graph,
            gain=self._gain_at(sensors.names),
            sfreq=sfreq,
            choices=self.choices,
        )
        with own_threads(parallel=False):
            return make_model(problem)

    def _gain_at(self, names: list[str]) -> np.ndarray:
        return self.gain if names == self.names else self.gain[positions_of(names, self.names)]

    def _alive(self, info: mne.Info, names: list[str], found: Survey) -> list[str]:
        """Give these channels less the dead ones."""
        cov = self.noise_cov
        dead = flat_channels(
            found,
            names,
            types=types_of(names, info),
            variances=found.ranges**2 if cov is None else covariance_matrix(cov, names).diagonal(),
            gain=self._gain_at(names),
            rereferenced=bool(info["custom_ref_applied"]),
        )
        return [name for name in names if name not in dead]

    def _estimated_noise(
        self, recording: Recording, deviations: list[Deviations] | None, names: list[str]
    ) -> mne.Covariance:
        """Estimate a missing covariance, from the trials if they are at hand."""
        if deviations is not None:
            return trial_noise(recording, deviations, names)
        noise_cov = estimate_noise(recording, names, self._gain_at(names))
        if noise_cov["diag"]:
            warn(
                "There is no noise covariance and no baseline, so the noise is assumed white, "
                "at the level of the data's weaker principal components. Ongoing activity may "
                "be mistaken for sources. Pass noise_cov, or keep the samples before time zero."
            )
        return noise_cov

    def _check_sizes(self, info: mne.Info, names: list[str], sample: np.ndarray) -> None:
        types = types_of(names, info)
        variances = covariance_matrix(self.noise_cov, names).diagonal()
        check_units(types, variances, sample)
        check_offsets(types, variances, sample)

    def _sensors(
        self, info: mne.Info, names: list[str], lost: Sequence[mne.Projection] = ()
    ) -> Sensors:
        """Give the whitener of these channels, anew only if something that it rests on differs."""
        projs = [
            (proj["active"], list(proj["data"]["col_names"]), proj["data"]["data"].tobytes())
            for proj in (*info["projs"], *lost)
        ]
        key = names, info["sfreq"], info["lowpass"], projs, bool(info["custom_ref_applied"])
        last = self._last_sensors
        if last is None or last[0] != key:
            with own_threads(parallel=False):
                sensors = make_sensors(
                    info, names, self.noise_cov, self.choices.rank, self._gain_at(names), lost=lost
                )
            last = self._last_sensors = key, sensors
        return last[1]


def _wall(forward: mne.Forward) -> np.ndarray:
    """Say which sources lie on the medial wall. Only fsaverage's atlas is sure never to change."""
    src = forward["src"]
    if src.kind != "surface" or src[0].get("subject_his_id") != SUBJECT:
        return Anatomy(forward).wall
    parts = ("type", "subject_his_id", "np", "coord_frame", "rr", "tris", "vertno")
    spaces = [{part: space[part] for part in parts} for space in src]
    return _template_wall(spaces, forward["mri_head_t"]["trans"])


@kept
def _template_wall(spaces: list[dict], to_head: np.ndarray) -> np.ndarray:
    return Anatomy(mne.Forward(src=spaces, mri_head_t={"trans": to_head})).wall
