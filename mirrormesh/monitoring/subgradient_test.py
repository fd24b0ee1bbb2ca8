"""The stopping test where no Hessian holds at the optimum: kinks, constraints of an agent's own, or no curvature.

Each agent reports its x_i and a subgradient s_i of its function there. If the x_i agree and the s_i cancel, apart from
what the regularizer takes up, that x is an optimum. Everything is measured in the plan's frame, and relative to the
size of x and of the s_i.

    consensus error    the largest distance of an x_i from the mean
    residual           the length of a proximal step along Σ s_i, or how far x moved in the last eighth of the rounds

Cancelling subgradients alone would pass a point on a long, gentle slope. There x still moves.

The same reports show a problem with no answer. Where no point is feasible, the agents rest apart while their
subgradients grow without end. Where there is no lower bound, x grows without end while the objective falls.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.monitoring.stopping_test import HIGH_FLOOR, LOW_FLOOR, Reading, StoppingTest
from mirrormesh.network.snapshots import LOSS
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.solvability import UNBOUNDED

_LOOK_BACK, _LEAST_LOOK_BACK = 1 / 8, 4
_AGREED = 1e-3  # under this consensus error, the agents' values give F at their mean
_NEAR = 1e-6
_HUGE_FORCE, _HUGE_LENGTH, _FAR_LENGTH = 1e7, 1e11, 1e3


class SubgradientTest(StoppingTest):
    def __init__(self, plan: Plan, agents: Sequence[int]) -> None:
        super().__init__(plan, agents)
        self._frame, self._agents = plan.frame or plan.scaling, list(agents)
        self._history: deque[tuple[int, Array]] = deque()
        """Some earlier rounds, and the mean x in each."""
        self._first: tuple[float, float] | None = None
        """The length of x and of the subgradients in the first round read, or 1 if that is more."""
        self._aim: Array | None = None
        """Where the proximal step ends, in the user's units, once that is hardly a move."""
        self._near = 0.0

    def read(self, round: int, rows: Array) -> Reading:
        with np.errstate(all="ignore"):
            scaling, frame, problem = self.scaling, self._frame, self.problem
            points, gradients = self._vectors(rows)
            xs = scaling.user(points)
            x, own = xs.mean(axis=0), scaling.user_columns(gradients) / scaling.weight
            mean, apart = frame.scaled(x), frame.scaled(xs - x)
            forces = frame.weight * frame.columns(own)
            net = forces.mean(axis=0) + frame.weight * frame.columns(problem.ridge_gradient(x)) / len(xs)
            length, force = float(np.linalg.norm(mean)), float(np.linalg.norm(forces, axis=1).mean())
            distances, moved = np.linalg.norm(apart, axis=1), self._moved(round, mean)

            def measure(floor: float) -> tuple[Array, float, float]:
                unit = max(length, floor / HIGH_FLOOR)
                step = unit / max(force, floor / HIGH_FLOOR)
                aim = problem.prox(frame.to_scaled, mean - step * net, step * frame.weight / len(xs))
                return aim, max(float(np.linalg.norm(frame.scaled(aim - x))), min(moved, unit)) / unit, unit

            aim, residual, unit = measure(HIGH_FLOOR)
            if self._patient(round, max(residual, distances.max() / unit)) and min(length, force) < 1:
                aim, residual, unit = measure(LOW_FLOOR)
            disagreement = float(distances.max()) / unit
            self._aim, self._near = aim if max(residual, disagreement) < _NEAR else None, _NEAR * unit
            value = float(rows[:, LOSS].sum() / scaling.weight + np.vdot(own, x - xs))
            value += float(x @ problem.ridge_gradient(x)) / 2 + problem.l1_penalty(x)
            self._look_for_no_answer(mean, apart, forces, aim, frame.weight * value / len(xs))
            self.advice = self._advise(length, residual, disagreement)
            doubt = max(residual, disagreement) * unit
            self.caveat = self._near_zero(doubt) if doubt > _NEAR * length and aim.any() else None
            objective = value if disagreement < _AGREED else None
            sample = self._sample(round, rows, objective=objective, consensus_error=disagreement, residual=residual)
        return Reading(sample, points, distances / unit, length)

    def _near_zero(self, doubt: float) -> str:
        return (
            f"x is so near 0, beside the problem's largest numbers, that it is known only to about "
            f"±{doubt * self._frame.sensitivity().max():.0e}. If it should not be 0, remove huge bounds or outliers."
        )

    def _advise(self, length: float, residual: float, disagreement: float) -> str | None:
        assert self._first is not None
        if residual > _AGREED and length > _FAR_LENGTH * self._first[0]:
            return "x has grown a thousandfold and still moves, so the problem may be unbounded."
        if residual < _NEAR * disagreement:
            return "The agents rest apart, so their constraints may miss each other narrowly."
        if disagreement < _NEAR * residual and self.problem.spec.objective is not None:
            return (
                "The agents agree, but x is not yet an optimum. The objective may be very flat here, or have a kink, "
                "which a CvxpyObjective can have and a SmoothObjective cannot."
            )
        return None

    def _moved(self, round: int, mean: Array) -> float:
        """The most that x differs from any of the rounds kept. Infinite until one of them is old enough."""
        history, span = self._history, max(_LOOK_BACK * round, _LEAST_LOOK_BACK)
        while len(history) > 1 and history[1][0] <= round - span:
            history.popleft()
        if not history or round - history[-1][0] >= span / 4:
            history.append((round, mean))
        if history[0][0] > round - span:
            return np.inf
        return float(np.linalg.norm([mean - earlier for _, earlier in history], axis=1).max())

    def _look_for_no_answer(self, mean: Array, apart: Array, forces: Array, aim: Array, value: float) -> None:
        """Convexity gives F(y) >= Σ f_i(x_i) + s_i·(y - x_i) for every y, which rules a feasible y out."""
        length, sizes = max(float(np.linalg.norm(mean)), 1.0), np.linalg.norm(forces, axis=1)
        self._first = self._first or (length, max(float(sizes.mean()), 1.0))
        if length > _HUGE_LENGTH * self._first[0] and value < -_NEAR * length:
            self.no_answer = UNBOUNDED
        if sizes.mean() < _HUGE_FORCE * self._first[1] * length / self._first[0]:
            return
        frame, total = self._frame, forces.sum(axis=0) / sizes.sum()
        reach = length / _NEAR
        best = frame.scaled(self.problem.nearest(frame.to_scaled, mean - reach * total)) - mean
        # The least that Σ s_i·(y - x_i) can be for a y of the shared set within `reach`.
        inside = frame.scaled(self.problem.nearest(frame.to_scaled, mean)) - mean
        slack = float(np.linalg.norm(best - inside))
        separation = float(total @ best - np.vdot(forces, apart) / sizes.sum()) - slack
        if separation > 1e-10 * length:
            pressed = [str(self._agents[i]) for i in np.flatnonzero(sizes > 1e-3 * sizes.max())]
            whose = f"agent{'s' * (len(pressed) > 1)} {', '.join(pressed[:12])}" + " and others" * (len(pressed) > 12)
            shared = " and problem.constraint" * bool(np.linalg.norm(total) > 1e-3)
            self.no_answer = f"the problem is infeasible: no x meets the constraints of {whose}{shared} together"

    def answer(self, points: Array) -> Array:
        """A local solve does not see the regularizer. The last proximal step puts x exactly on its kinks."""
        return super().answer(points) if self._aim is None or self.problem.regularizer.trivial else self._aim

    def _resting_distance(self, points: Array) -> Array:
        resting = False if self._aim is None else self.problem.resting(self._aim)
        return super()._resting_distance(points) + resting * self._near * self._frame.sensitivity()
