"""Learns a problem's shape from all agents at once: a model at the optimum where one holds, and otherwise its units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mirrormesh._base.plugin_errors import blame
from mirrormesh.algorithms import Landscape
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.arrays import Array
from mirrormesh.errors import DataError
from mirrormesh.losses import PiecewiseLoss
from mirrormesh.planning.geometry import Geometry
from mirrormesh.problems.curvature import convex_factor
from mirrormesh.problems.damped_newton import damped_model
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.objectives import Coefficients, Objective
from mirrormesh.problems.pooled_newton import pooled_model
from mirrormesh.problems.quadratic_model import QuadraticModel, Summariser
from mirrormesh.problems.scaling import Scaling, choose_scaling, restrict, widens
from mirrormesh.problems.shard import ShardSummary, triangular
from mirrormesh.problems.solvability import MAX_CONDITION, condition_of
from mirrormesh.problems.sources import naming
from mirrormesh.spec import AlgorithmSpec, Spec
from mirrormesh.tables import Encoding

_ILL_CONDITIONED = 1e8
_MAX_TRAVEL_ROUNDS = 300
_FAR_INTERCEPT = 300


@dataclass(frozen=True, kw_only=True)
class PooledGeometry(Geometry):
    """It has a model where the Newton test can rely on one, and otherwise a frame."""

    problem: Problem
    factors: list[Array]
    """Of each agent's Hessian, or of a stand-in for it, in the user's units."""

    @classmethod
    def of(cls, model: QuadraticModel, warnings: Sequence[str] = (), frame: Scaling | None = None) -> Self:
        """With a frame, the model is only a stand-in."""
        tabular = model.problem.spec.tabular
        return cls(
            problem=model.problem,
            factors=[found.factor for found in model.probes],
            rows=[found.rows * tabular for found in model.probes],
            digests=[found.digest for found in model.probes],
            stopping_test="subgradient" if frame else "newton",
            curved=not frame,
            model=None if frame else model,
            frame=frame,
            warnings=list(warnings),
        )

    def start(self) -> Array | None:
        """The best intercept alone, if it dwarfs the rest of a constrained fit.

        On a long way there the agents push each other hard against the bounds. What that adds to their integrals
        drains only as fast as the constraint lets them differ.
        """
        model, problem = self.model, self.problem
        if model is None or not (problem.free and problem.regularizer.constrained):
            return None
        optimum = model.minimiser()
        fitted, pulls = model.factor @ optimum, model.opposing_gradients(optimum)
        if abs(fitted[0]) <= _FAR_INTERCEPT * max(np.linalg.norm(fitted[1:]), np.linalg.norm(pulls)):
            return None
        x = problem.start(len(fitted))
        x[0] = (fitted[0] - model.factor[0, 1:] @ x[1:]) / model.factor[0, 0]
        return x

    def scaling(self, settings: AlgorithmSpec) -> Scaling:
        if self.model is not None:
            return choose_scaling(self.model, settings)
        assert self.frame is not None
        if settings.scaling == "none":
            return Scaling.of(np.eye(self.frame.size), 1.0)
        metric, unit = restrict(self.frame.to_scaled, 1.0, self.problem, settings)
        return Scaling.of(metric / unit, self.frame.weight / unit**2)

    def landscape(self, spec: Spec, scaling: Scaling, laplacian: Array) -> Landscape:
        problem, size, model = self.problem, scaling.size, self.model
        weighted = np.sqrt(scaling.weight) * scaling.columns(np.eye(size))
        ridge = problem.ridge_rows(size) @ weighted
        mirror = MIRRORS[spec.algorithm.mirror]
        optimum = None if model is None else model.minimiser()
        factors, slope, relative = [factor @ weighted for factor in self.factors], 1.0, None
        if not mirror.linear:
            # An entropy mirror starts at 1/e, or at the simplex's centre, and may have to pass through there.
            points = [problem.start(size) if problem.constraint == "simplex" else np.full(size, 1 / np.e)]
            points += [] if optimum is None else [scaling.scaled(optimum)]
            with blame(f"algorithm.mirror: {spec.algorithm.mirror} failed in slope()"):
                slope = max(float(np.linalg.norm(mirror.slope(w, problem), 2)) for w in points) or 1.0
                if optimum is not None and not (problem.spec.tabular or mirror.local):
                    jacobian = mirror.slope(points[-1], problem)
                    wholes = (np.vstack([factor, ridge / math.sqrt(len(factors))]) for factor in factors)
                    relative = max(float(np.linalg.norm(whole @ jacobian @ whole.T, 2)) for whole in wholes)
        return Landscape(
            problem=problem,
            factors=factors,
            ridge=ridge.T @ ridge / len(laplacian),
            laplacian=laplacian,
            eigenvalues=np.linalg.eigvalsh(laplacian).astype(np.float64),
            mirror_slope=slope,
            asynchronous=spec.network.mode == "async",
            least_curvature=float(widens(problem, spec.algorithm) if model else spec.algorithm.scaling == "auto"),
            modelled=model is not None,
            held_share=0.0 if optimum is None else float(problem.resting(optimum).mean()),
            relative_curvature=relative,
        )


def table_geometry(spec: Spec, probe: Summariser, features: Sequence[str], encoding: Encoding | None) -> Geometry:
    problem, origin = Problem.of(spec), np.zeros(len(features))
    at_origin, loss = probe(origin), problem.loss
    first = QuadraticModel.at(problem, origin, at_origin)
    stand_in = first
    if isinstance(loss, PiecewiseLoss) and np.isfinite(first.value):
        stand_in = _piecewise_stand_in(first, loss, probe)
    selects = bool(problem.regularizer.l1 or problem.constraint in ("box", "ball"))
    if selects and np.isfinite(first.value) and condition_of(stand_in.factor) > MAX_CONDITION:
        return _unmodelled_table(stand_in, singular=True)
    if not isinstance(loss, PiecewiseLoss) or not np.isfinite(first.value):

        def reusing(x: Array) -> list[ShardSummary]:
            return probe(x) if x.any() else at_origin

        polish = spec.data.site_file is None
        return _modelled(*pooled_model(problem, reusing, features, polish=polish, encoding=encoding))
    condition = stand_in.check_unique(features)
    if loss.smoothing:
        model, regular = damped_model(problem, probe, origin)
        if regular and _within_reach(spec, model, probe):
            return _modelled(model, condition)
    return _unmodelled_table(stand_in, singular=False)


def objective_geometry(spec: Spec, objectives: Sequence[Objective]) -> Geometry:
    problem, size = Problem.of(spec), objectives[0].size
    start = reached = first_point(spec, size)
    _check(problem, objectives, start)
    if all(objective.smooth for objective in objectives):
        probe = objective_summariser(spec, objectives)
        model, regular = damped_model(problem, probe, start)
        _check(problem, objectives, reached := model.point)
        if regular and _within_reach(spec, model, probe):
            return PooledGeometry.of(model)
    from mirrormesh.problems.equilibration import stand_in_hessians

    parts = [objective.coefficients(start) for objective in objectives]
    hessians, units = stand_in_hessians([*parts, *_hints(problem, reached)], size)
    factors = [f for hessian in hessians if (f := convex_factor(hessian, np.inf)) is not None]
    metric = triangular([*factors, problem.ridge_rows(size), np.zeros((size, size))])
    length = float(np.linalg.norm(metric * units)) or math.sqrt(_cost_size(parts, units))
    floor = length / units / math.sqrt(size)
    floor *= np.where(np.linalg.norm(metric, axis=0) > 1e-6 * floor, 1e-2 * (condition_of(metric) > 1e5), 1)
    frame = Scaling.of(triangular([metric, np.diag(floor)]) / length, len(objectives) / length**2)
    shared = triangular([*factors[len(objectives) :], np.diag(floor), np.zeros((1, size))]) / math.sqrt(len(objectives))
    factors, rows = [triangular([own, shared]) for own in factors[: len(objectives)]], [0] * len(objectives)
    return PooledGeometry(
        problem=problem, factors=factors, rows=rows, stopping_test="subgradient", curved=False, frame=frame
    )


def objective_summariser(spec: Spec, objectives: Sequence[Objective]) -> Summariser:
    def summary(agent: int, x: Array) -> ShardSummary:
        with naming(spec.problem, agent):
            return objectives[agent].summary(x)

    return lambda x: [summary(agent, x) for agent in range(len(objectives))]


def first_point(spec: Spec, size: int) -> Array:
    """The mean of the agents' starts, moved into the constraint."""
    start = np.array(spec.problem.start or np.zeros(size), dtype=np.float64).reshape(-1, size).mean(axis=0)
    return Problem.of(spec).nearest(np.ones(size), start)


def _check(problem: Problem, objectives: Sequence[Objective], x: Array) -> None:
    for agent, objective in enumerate(objectives):
        with naming(problem.spec, agent):
            objective.check(problem, x)


def _modelled(model: QuadraticModel, condition: float) -> Geometry:
    warnings = []
    if condition > _ILL_CONDITIONED:
        warnings.append(
            f"The features are nearly collinear (condition number {condition:.0e}), so rounding in the data "
            "moves the coefficients. Leave one of them out, or use problem.l2."
        )
    return PooledGeometry.of(model, warnings)


def _within_reach(spec: Spec, model: QuadraticModel, probe: Summariser) -> bool:
    """Whether steps that suit the optimum's curvature get there from the start, or the user insists on such steps."""
    if "name" in spec.algorithm.model_fields_set and spec.algorithm.name != "admm":
        return True
    start = first_point(spec, len(model.point))
    first = QuadraticModel.at(model.problem, start, probe(start))
    distance = np.linalg.norm(model.factor @ (model.point - start))
    return bool(distance**2 <= _MAX_TRAVEL_ROUNDS * abs(first.slope_along(model.point - start)))


def _piecewise_stand_in(first: QuadraticModel, loss: PiecewiseLoss, probe: Summariser) -> QuadraticModel:
    """From the model at 0. Far from its knot, a row's slope over its residual stands in for its curvature.

    The mean residual serves, unless outliers have made it far larger than the fit. A search along one line shows that.
    """

    def with_residual(residual: float) -> QuadraticModel:
        root = 1 / math.sqrt(loss.smoothing + residual or 1)
        grams = [p.model_copy(update={"factor": root * (p.factor if p.gram is None else p.gram)}) for p in first.probes]
        return QuadraticModel.at(first.problem, first.point, grams)

    mean = first.value / first.observations / loss.steepness**2
    stand_in = with_residual(mean)
    norms = np.linalg.norm(stand_in.factor, axis=0).clip(1e-300)
    inverse = np.linalg.pinv(stand_in.factor / norms, rcond=1e-10) / norms[:, None]
    move = -inverse @ (first.gradient @ inverse)
    for share in 10.0 ** -np.arange(3, 40, 2):
        if QuadraticModel.at(first.problem, share * move, probe(share * move)).gradient @ move < 0:
            if share < 1e-3:
                return replace(with_residual(10 * share * mean), value=10 * share * first.value)
            break
    return stand_in


def _unmodelled_table(stand_in: QuadraticModel, *, singular: bool) -> Geometry:
    """From the model at 0. Where columns are collinear, each one's own length is added to the metric."""
    problem, metric, warnings = stand_in.problem, stand_in.factor, []
    if singular:
        if stand_in.rows >= len(metric):
            warnings.append("The features are collinear, so other coefficients may fit as well as those returned.")
        norms = np.linalg.norm(metric[problem.free :, problem.free :], axis=0)
        if (not metric[0, 0] and problem.free) or not norms.any():
            raise DataError("data.features: every feature is constant, so there is nothing to fit")
        whole = np.linalg.norm(metric[:, problem.free :], axis=0)
        norms = np.where(norms > 1e-10 * whole, norms, np.maximum(whole, norms.max()))
        share = 1.0 if stand_in.rows < len(metric) else 0.1
        metric = triangular([metric, np.diag(np.append(np.zeros(problem.free), share * norms))])
    length = math.sqrt(abs(stand_in.value)) or 1.0
    frame = Scaling.of(metric / length, len(stand_in.probes) / length**2)
    return PooledGeometry.of(stand_in, warnings, frame)


def _hints(problem: Problem, reached: Array) -> list[Coefficients]:
    """What the regularizer and the best point known say of the variables' sizes, as a part with constraints."""
    regularizer, size = problem.regularizer, len(reached)
    extents = regularizer.extents(np.full(size, np.inf))
    limits = np.concatenate([reached, extents, regularizer.lower + 0 * reached, regularizer.upper + 0 * reached])
    kept = np.isfinite(limits) & (limits != 0)
    if not (kept.any() or regularizer.l1):
        return []
    rows = np.tile(np.eye(size), (4, 1))[kept]
    return [Coefficients(np.zeros((size, size)), np.full(size, regularizer.l1), rows, limits[kept])]


def _cost_size(parts: Sequence[Coefficients], units: Array) -> float:
    return sum(float(np.abs(part.q[: len(units)]) @ units) for part in parts) or 1.0
