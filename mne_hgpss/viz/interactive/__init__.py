"""A brain that can be turned and scrubbed, in one HTML file."""

from .viewer import Viewer, make_viewer, plot_interactive

__all__ = ["Viewer", "make_viewer", "plot_interactive"]
