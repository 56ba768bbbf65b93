"""Choose between the two methods."""

from ..sources.space import Sources
from .choices import Choices
from .ep_only.model import EPModel
from .model import Model, Problem
from .patch_model import PatchModel, has_balls


def make_model(problem: Problem) -> Model:
    """Prepare the model of the chosen method."""
    return EPModel.of(problem) if problem.choices.method == "ep" else PatchModel.of(problem)


def needs_graph(sources: Sources, choices: Choices) -> bool:
    """Say whether patches follow the source space."""
    return choices.method == "ep" or not has_balls(sources, choices)
