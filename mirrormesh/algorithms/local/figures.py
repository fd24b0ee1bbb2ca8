"""What an agent adds to its reports under `scaling: local`, for the stopping test."""

from typing import NamedTuple


class NewtonFigures(NamedTuple):
    """What an agent measures in its own full metric. All but the first are 0 while that metric cannot be trusted."""

    singular: float = 0.0
    """1 if its metric is still singular, though every agent's curvature has had time to reach it."""
    agents: float = 0.0
    epoch: float = 0.0
    residual: float = 0.0
    """The length of its gradient plus its multipliers."""
    distance: float = 0.0
    """From its farthest neighbour, or from its own last x."""
    length: float = 0.0
    least_length: float = 0.0
    """The shortest move that could bring some coefficient to 0."""
    pull: float = 0.0
    """The length of its own gradient."""
    radius: float = 0.0
    """How far x can move before the metric can be wrong by half."""
    sensitivity: float = 0.0
    """The most that a move of length 1 changes x, in the data's units."""
    steepness: float = 0.0
    """The root of the metric's trace."""


class BoundFigures(NamedTuple):
    """What an agent with a diagonal metric measures."""

    steepest: float
    """A bound on its Hessian's eigenvalues."""
    curvature: float
    """Its Hessian's entry for the intercept."""
    coupling: float
    """The length of the rest of the intercept's row."""
