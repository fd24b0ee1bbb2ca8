"""Answers to the sweep's small problems, by NumPy and SciPy alone. None means that there is no answer."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, linprog
from scipy.special import expit

from mirrormesh.arrays import Array

Derivatives = Callable[[Array, Array], tuple[Array, Array, Array]]
"""From each row's linear predictor and target: its loss, slope and curvature."""

SMOOTH: dict[str, Derivatives] = {
    "least_squares": lambda eta, y: ((eta - y) ** 2 / 2, eta - y, np.ones(len(y))),
    "logistic": lambda eta, y: (np.logaddexp(0, eta) - y * eta, expit(eta) - y, expit(eta) * expit(-eta)),
    "poisson": lambda eta, y: (np.exp(eta) - y * eta, np.exp(eta) - y, np.exp(eta)),
    "pseudo_huber": lambda eta, y: (np.hypot(1, eta - y), (eta - y) / np.hypot(1, eta - y), np.hypot(1, eta - y) ** -3),
    "huber": lambda eta, y: (
        np.where(abs(eta - y) < 1, (eta - y) ** 2 / 2, abs(eta - y) - 0.5),
        np.clip(eta - y, -1, 1),
        1.0 * (abs(eta - y) < 1),
    ),
}


def smooth(loss: str, a: Array, y: Array, ridge: Array) -> Array | None:
    """By Newton's method with backtracking. `ridge` has each coefficient's l2."""
    if loss == "logistic" and _separable(a[:, ridge == 0], y):
        return None
    derivatives = SMOOTH[loss]
    x: Array = np.zeros(a.shape[1]) if loss in ("logistic", "poisson") else np.linalg.lstsq(a, y)[0].astype(float)

    def value(x: Array) -> float:
        return float(derivatives(a @ x, y)[0].sum() + ridge @ x**2 / 2)

    for _ in range(200):
        _, slope, curvature = derivatives(a @ x, y)
        step = np.linalg.solve((a.T * (curvature + 1e-12)) @ a + np.diag(ridge), a.T @ slope + ridge * x)
        if np.linalg.norm(a @ step) <= 1e-10 * np.linalg.norm(a @ x):
            return np.asarray(x - step)
        ceiling = value(x) + 1e-10 * abs(value(x))
        with np.errstate(over="ignore"):
            while value(x - step) > ceiling:
                step /= 2
        x = x - step
    raise RuntimeError("the sweep's own solver did not converge")


def _separable(a: Array, y: Array) -> bool:
    """Whether some direction lowers a row's loss and raises none."""
    margins = a * (2 * y - 1)[:, None] / np.linalg.norm(a, axis=0)
    if not margins.size:
        return False
    return (linprog(-margins.sum(axis=0), -margins, np.zeros(len(y)), bounds=(-1, 1)).fun or 0) < -1e-6


def quadratic(p: Array, q: Array, g: Array, h: Array) -> Array | None:
    """Minimise x'px/2 + q'x subject to gx <= h, with p definite, by trying each set of active constraints."""
    size = len(q)
    for active in (list(rows) for k in range(size + 1) for rows in itertools.combinations(range(len(h)), k)):
        if active and np.linalg.matrix_rank(g[active]) < len(active):
            continue
        system = np.block([[p, g[active].T], [g[active], np.zeros((len(active), len(active)))]])
        x, multipliers = np.split(np.linalg.solve(system, np.concatenate([-q, h[active]])), [size])
        if (multipliers >= -1e-9).all() and (g @ x <= h + 1e-9).all():
            return np.asarray(x)
    return None


def lasso(p: Array, q: Array, l1: float) -> Array:
    """The best of the answers in each orthant."""
    orthants = map(np.array, itertools.product([-1.0, 1.0], repeat=len(q)))
    found = (quadratic(p, q + l1 * signs, -np.diag(signs), np.zeros(len(q))) for signs in orthants)
    return min((x for x in found if x is not None), key=lambda x: x @ p @ x / 2 + q @ x + l1 * abs(x).sum())


def ball(p: Array, q: Array, radius: float) -> Array:
    def at(multiplier: float) -> Array:
        return np.asarray(np.linalg.solve(p + multiplier * np.eye(len(q)), -q))

    def excess(multiplier: float) -> float:
        return float(np.linalg.norm(at(multiplier))) - radius

    return at(0 if excess(0) <= 0 else brentq(excess, 0, float(np.linalg.norm(q)) / radius, xtol=1e-14))
