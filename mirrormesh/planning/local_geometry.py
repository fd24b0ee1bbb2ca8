"""Plans a run under `scaling: local`: from the graph and the number of rows, with nothing pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mirrormesh._base.limits import MAX_FEATURES, MAX_SPARSE_FEATURES
from mirrormesh.algorithms import LOCAL_FORMS, Landscape
from mirrormesh.arrays import Array
from mirrormesh.errors import LimitError, SpecError
from mirrormesh.losses import PiecewiseLoss
from mirrormesh.planning.geometry import Geometry
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import ShardCount
from mirrormesh.spec import AlgorithmSpec, Spec


class Census(NamedTuple):
    counts: Sequence[ShardCount]
    reference: Array | None = None
    """The answer, for plots only."""


@dataclass(frozen=True, kw_only=True)
class LocalGeometry(Geometry):
    size: int

    def scaling(self, settings: AlgorithmSpec) -> Scaling:
        return Scaling.identity(self.size)

    def landscape(self, spec: Spec, scaling: Scaling, laplacian: Array) -> Landscape:
        """In the metric that it will make, each agent's curvature is about 1."""
        return Landscape(
            problem=Problem.of(spec),
            factors=[np.eye(1)] * len(laplacian),
            ridge=np.zeros((1, 1)),
            laplacian=laplacian,
            eigenvalues=np.linalg.eigvalsh(laplacian).astype(np.float64),
            mirror_slope=1.0,
            asynchronous=spec.network.mode == "async",
            diagonal=self.size > MAX_FEATURES,
        )


def local_geometry(spec: Spec, census: Census, size: int) -> Geometry:
    (counts, reference), test, warnings = census, "local_newton", []
    if size > MAX_FEATURES:
        test = "gradient_bound" if spec.problem.l2 else "kkt"
        warnings.append(
            f"{size:,} features are too many to pool, so the run uses algorithm.scaling local with a diagonal metric. "
            "Its rounds grow with the condition number: a larger penalty makes it faster."
        )
    rows, digests = [count.rows for count in counts], [count.digest for count in counts]
    return LocalGeometry(
        rows=rows, digests=digests, stopping_test=test, warnings=warnings, reference=reference, size=size
    )


def with_local_defaults(spec: Spec, size: int) -> Spec:
    """Choose local scaling where pooling would not fit, and its mirror. Refuse what it cannot do."""
    settings, problem, wide = spec.algorithm, spec.problem, size > MAX_FEATURES
    if size > MAX_SPARSE_FEATURES:
        raise LimitError(f"data.features: {size:,} features is over the limit of {MAX_SPARSE_FEATURES:,}")
    if not wide and settings.scaling != "local":
        return spec
    if settings.scaling not in ("auto", "local"):
        raise LimitError(
            f"algorithm.scaling: {settings.scaling} pools the Hessians, which is limited to {MAX_FEATURES:,} features, "
            f"and there are {size:,}; use auto or local"
        )
    case = f"{size:,} features" if wide else "algorithm.scaling local"
    otherwise = f"at most {MAX_FEATURES:,} features" if wide else "algorithm.scaling auto"
    if not problem.tabular or isinstance(Problem.of(spec).loss, PiecewiseLoss):
        raise SpecError(
            f"problem: with {case}, it must be a model of rows whose loss is curved everywhere, "
            f"as hinge, huber and quantile are not; use {otherwise}"
        )
    names = [name for name, form in LOCAL_FORMS.items() if (form.diagonal if wide else form.full)]
    if settings.name not in names:
        raise SpecError(f"algorithm.name: {settings.name} cannot work with {case}; use {' or '.join(names)}")
    if lack := LOCAL_FORMS[settings.name].links.lacks(spec):
        raise SpecError(f"algorithm.scaling: local cannot work with {lack}; use {otherwise}")
    mirrors = ["hessian", "euclidean"] if LOCAL_FORMS[settings.name].mirrored and not wide else ["euclidean"]
    mirror = settings.mirror if "mirror" in settings.model_fields_set else mirrors[0]
    if mirror not in mirrors:
        raise SpecError(f"algorithm.mirror: with {case}, {settings.name} takes only {' or '.join(mirrors)}")
    if wide and not (problem.l2 or problem.l1):
        raise SpecError(f"problem.l2: with {case}, only a penalty lets an answer be confirmed; set problem.l2 or l1")
    if wide and problem.standard_errors is True:
        raise SpecError(f"problem.standard_errors: they need the pooled Hessian, and so {otherwise}")
    chosen = {"name": settings.name, "scaling": "local", "mirror": mirror}
    return spec.model_copy(update={"algorithm": settings.model_copy(update=chosen)})
