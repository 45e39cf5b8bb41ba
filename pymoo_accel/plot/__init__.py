"""Plots of fronts, convergence and trajectories, and the callback that records a run for them."""

from ._draw import convergence, fronts, trajectories
from ._recorder import Recorder

__all__ = ["Recorder", "convergence", "fronts", "trajectories"]
