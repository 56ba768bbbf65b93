"""What the caller asked for: its size, its pieces, and its form as MNE objects."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np
import psutil

from ..solver.diagnostics import Diagnostics
from ..solver.model import Model
from ..solver.readout.filters import Fitted, OutsidePeak, TimedDetection
from ..sources.labels import Regions
from ..sources.space import Estimate, Sources
from .outside import gather
from .posterior import DetectionRecord, Posterior
from .prediction import referenced_like

RENDER_VALUES = 2**22  # sources times components times samples held at once
MEMORY_SHARE = 0.8  # of the free memory that one result may take


@dataclass
class Piece:
    """A stretch of output. Every array has time on its last axis."""

    start: int  # number of its first sample
    arrays: dict[str, np.ndarray]  # mean, and as asked: probability, std, prediction
    diagnostics: Diagnostics | None = None
    detections: list[TimedDetection] = field(default_factory=list)
    outside: list[OutsidePeak] = field(default_factory=list)
    loudest: float = 0.0  # the highest power of its whitened data
    squares: np.ndarray = field(default_factory=lambda: np.zeros(2))  # of residual, and of data

    def __len__(self) -> int:
        return self.arrays["mean"].shape[-1]


@dataclass(frozen=True)
class Output:
    """The form of the result."""

    sources: Sources
    regions: Regions | None
    posterior: bool
    residual: bool
    scored: bool = True  # whether a posterior says how much is explained, and by which sources

    def afresh(self) -> "Output":
        """Give the same form for another trial, whose regions owe nothing to this one's."""
        return replace(self, regions=self.regions and self.regions.afresh())

    def settled(
        self, model: Model, fitted: Fitted, trials: Iterable[tuple[np.ndarray, float]]
    ) -> "Output":
        """Give all trials one linear average over each region, suited to these (data, nave)."""
        whole = Output(self.sources, regions=None, posterior=False, residual=False)
        examples = (
            piece.arrays["mean"]
            for data, nave in trials
            for piece in whole.pieces(model, fitted, data, 0, nave)
        )
        return replace(self, regions=self.regions and self.regions.settled(examples))

    def shapes(self, n_channels: int) -> dict[str, tuple[int, ...]]:
        """Give each array's shape, without time."""
        rows = len(self.sources.basis if self.regions is None else self.regions.rows)
        shapes = {"mean": (rows, 3) if self.sources.pick_ori == "vector" else (rows,)}
        if self.posterior:
            shapes |= {"probability": (rows,), "std": shapes["mean"]}
        return shapes | ({"prediction": (n_channels,)} if self.residual else {})

    def size(self, n_channels: int, n_samples: int) -> int:
        """Count the bytes of a result, which is held in double precision, as MNE's are."""
        return 8 * int(n_samples) * sum(prod(shape) for shape in self.shapes(n_channels).values())

    def check_size(self, n_channels: int, n_samples: int) -> None:
        """Refuse a result that would not fit in memory."""
        size = self.size(n_channels, n_samples)
        limit = MEMORY_SHARE * psutil.virtual_memory().available
        if size > limit:
            raise MemoryError(
                f"The result would take {size / 1e9:.1f} GB, and the limit here is "
                f"{limit / 1e9:.1f} GB. Use return_generator=True to get it in pieces, labels= "
                "for region time courses, or operator.stream()."
            )

    def empty(self, n_channels: int, start: int, n_times: int) -> Piece:
        """Make a piece in which nothing is active."""
        shapes = self.shapes(n_channels).items()
        return Piece(start, {name: np.zeros((*s, n_times)) for name, s in shapes})

    def step(self) -> int:
        """Give the most samples that one piece holds."""
        return max(RENDER_VALUES // self.sources.basis[:, 0].size, 1)

    def pieces(
        self, model: Model, fitted: Fitted, data: np.ndarray, offset: int, nave: float
    ) -> Iterator[Piece]:
        """Filter ``data``, which begins at sample ``offset`` of the fitted stretch."""
        for start in range(0, data.shape[1], self.step()):
            part = data[:, start : start + self.step()]
            piece = self._piece(model, fitted, part, offset + start, np.sqrt(nave))
            piece.start = start
            yield piece

    def _piece(
        self, model: Model, fitted: Fitted, data: np.ndarray, start: int, root: float
    ) -> Piece:
        """Filter the samples from ``start`` on, of an average of ``root`` squared trials."""
        white = root * model.basis.whitener @ data
        scale = root * model.basis.scale
        components = fitted.mean(white, start, scale)
        piece = Piece(start, {"mean": self.sources.orient(components)})
        arrays = piece.arrays
        if self.posterior:
            arrays["probability"] = fitted.probability(start, data.shape[1])
            arrays["std"] = self.sources.orient_std(fitted.std(white, start, scale))
            piece.detections = fitted.detections(start, data.shape[1])
            piece.outside = fitted.outside(white, start)
            piece.loudest = float((white**2).sum(axis=0).max())
        if (self.posterior and self.scored) or self.residual:
            flat = components.reshape(-1, data.shape[1])
            prediction = model.sensors.projector @ (model.gain.reshape(len(data), -1) @ flat)
            whitened = (root * model.sensors.whitener @ part for part in (data - prediction, data))
            piece.squares += [np.vdot(part, part) for part in whitened]
            if self.residual:
                arrays["prediction"] = referenced_like(data, prediction, model.sensors.types)
        if self.regions is not None:
            arrays["mean"] = self.regions.mean(arrays["mean"])
            if self.posterior:
                arrays["probability"] = self.regions.highest(arrays["probability"])
                arrays["std"] = self.regions.mean(arrays["std"], flip=False)
        piece.arrays = {name: np.asarray(array, float) for name, array in arrays.items()}
        return piece

    def join(self, pieces: Iterable[Piece], n_channels: int, start: int, n_times: int) -> Piece:
        """Write pieces into one, as they come."""
        whole = None
        for piece in pieces:
            if len(piece) == n_times:
                whole = piece
                continue
            if whole is None:
                whole = self.empty(n_channels, start, n_times)
            span = slice(piece.start - start, piece.start - start + len(piece))
            for name, array in piece.arrays.items():
                whole.arrays[name][..., span] = array
            whole.squares += piece.squares
            whole.loudest = max(whole.loudest, piece.loudest)
            whole.detections += [each.later(span.start) for each in piece.detections]
            whole.outside += [each._replace(time=each.time + span.start) for each in piece.outside]
            if piece.diagnostics is not None:
                whole.diagnostics = piece.diagnostics.merged(whole.diagnostics)
        return self.empty(n_channels, start, n_times) if whole is None else whole

    def estimate(self, model: Model, piece: Piece, tmin: float, name: str) -> Estimate | np.ndarray:
        """Give one of a piece's arrays as the user gets it. Sample zero is at ``tmin``."""
        if self.regions is not None:
            return piece.arrays[name]
        first = tmin + piece.start / model.sfreq
        return self.sources.estimate(piece.arrays[name], first, 1 / model.sfreq)

    def wrap(
        self, model: Model, piece: Piece, tmin: float, noise_factor: float = 1.0
    ) -> tuple[Estimate | np.ndarray, Posterior | None]:
        """Give the estimate, and the posterior if it was asked for."""
        estimate = self.estimate(model, piece, tmin, "mean")
        if not self.posterior:
            return estimate, None
        return estimate, self.posterior_of(model, piece, tmin, noise_factor)

    def posterior_of(
        self, model: Model, piece: Piece, tmin: float, noise_factor: float
    ) -> Posterior:
        """Give a piece's posterior. The noise had been raised by ``noise_factor`` for the fit."""
        run = piece.diagnostics or Diagnostics(
            converged=True, trace=(), prior=model.reported_prior(), n_frames=0
        )
        first_time = tmin + piece.start / model.sfreq
        left, total = piece.squares
        scale = run.prior.noise_scale
        outside = (
            each._replace(time=first_time + each.time / model.sfreq) for each in piece.outside
        )
        detections = timed(piece.detections, tmin, model.sfreq, start=piece.start)
        return Posterior(
            probability=self.estimate(model, piece, tmin, "probability"),
            std=self.estimate(model, piece, tmin, "std"),
            converged=bool(run.converged),
            n_iter=len(run.trace),
            explained_variance=float(np.clip(1 - left / total, 0, 1)) if total else 0.0,
            prior=replace(run.prior, noise_scale=scale and scale * noise_factor),
            trace=run.trace,
            sightings=None if model.ep_only else detections,
            unexplained=float(min(run.unexplained, 1)),
            outside=gather(outside, piece.loudest),
        )


def timed(
    found: Iterable[TimedDetection], tmin: float, sfreq: float, *, start: int = 0
) -> tuple[DetectionRecord, ...]:
    """Give sources the times of their samples, which are counted from number ``start``."""
    return tuple(
        DetectionRecord(
            confidence=detection.confidence,
            centre=detection.centre,
            radius=detection.radius,
            region=detection.region,
            onset=tmin + (start + first) / sfreq,
            offset=tmin + (start + last) / sfreq,
        )
        for detection, first, last in found
    )
