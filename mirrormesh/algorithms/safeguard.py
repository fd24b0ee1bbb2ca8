"""Shortens one agent's step where the curvature is higher than the step was chosen for."""

from mirrormesh.algorithms.mirrors import Mirror
from mirrormesh.arrays import Array

_MAX_HALVINGS = 60


def shorten(
    mirror: Mirror, z: Array, x: Array, direction: Array, step: float, *, coupling: float, limit: float
) -> tuple[Array, Array]:
    """The z and x after the longest of step, step/2, ... for which step·(curvature + coupling) is at most `limit`.

    The curvature is the one met between the two points, and `coupling` is what the neighbours add to it.
    """
    curvature_along = mirror.objective.curvature_from(x)
    for _ in range(_MAX_HALVINGS):
        z_next, x_next = mirror.proximal_map(z - mirror.trusted(step * direction, x), x, step)
        move = x_next - x
        length = move.dot(move)
        if length <= 1e-26 * x.dot(x):  # so short that the test below would see only rounding
            break
        if step * (curvature_along(x_next) + coupling * length) <= limit * (z_next - z).dot(move):
            break
        step /= 2
    return z_next, x_next
