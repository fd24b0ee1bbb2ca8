"""The paper's theorem as a tool: integral feedback, linearised at the optimum.

With H the agents' Hessians, D their mirrors' Jacobians, and the Laplacian L = G Gᵀ (G is the proof's S R),

    M = [[ D (H + consensus_gain L),   √integral_gain D G ],
         [    -√integral_gain Gᵀ,               0         ]]

The continuous system's error obeys e' = -M e, and a round multiplies it by I - step M. Everything is in the scaled
coordinates that the agents work in.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag, eigvals, null_space

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError, LimitError, SpecError
from mirrormesh.planning.plan import Plan
from mirrormesh.research.ode_system import OdeSystem, check_feedback, check_pooled
from mirrormesh.simulator.inputs import Arrays, prepare
from mirrormesh.spec import Spec, SpecLike, parse_spec

MAX_MATRIX_ROWS = 3_000
_ON_BOUND = 1e-12  # a coefficient's share of the fitted values
_RESOLUTION = 1e-15  # of an eigenvalue, against the largest


@dataclass(frozen=True)
class Analysis:
    spec: Spec
    """With every automatic choice filled in."""
    size: int
    """The rows of M."""
    smallest_real_part: float
    """The continuous system's error falls like exp(-this * t)."""
    step: float
    largest_stable_step: float
    """With both gains held at their values in `spec`. Automatic gains would change with the step."""
    rate: float
    """What one round multiplies the error by, in the long run."""
    rounds_per_digit: float | None
    """None if the step is not stable."""
    warnings: list[str]
    matrix: Array = field(repr=False)
    eigenvalues: NDArray[np.complex128] = field(repr=False)

    def summary(self) -> dict[str, object]:
        """All but the arrays, ready for JSON."""
        figures = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return figures | {"spec": self.spec.model_dump(mode="json")}


def analyze(
    spec: SpecLike = None,
    features: ArrayLike | None = None,
    target: ArrayLike | None = None,
    *,
    shards: Sequence[Arrays] | None = None,
) -> Analysis:
    """Predict how a run behaves near its optimum, without running it. The arguments are those of `simulate`."""
    check_feedback(parse_spec(spec), "the analysis")
    plan, held = prepare(spec, features, target, shards)
    check_pooled(plan, "the analysis")
    optimum = _interior_optimum(plan)
    tangent = _tangent(plan)
    size = (2 * len(held) - 1) * tangent.shape[1]
    if size > MAX_MATRIX_ROWS:
        raise LimitError(
            f"topology.nodes: {len(held):,} agents and {len(plan.features):,} features make a matrix of {size:,} rows, "
            f"over the limit of {MAX_MATRIX_ROWS:,}; use fewer of either, or measure the rate with `simulate`"
        )
    dynamics = OdeSystem(plan, held)
    matrix = _linearise(dynamics, plan.scaling.to_scaled @ optimum, tangent)
    eigenvalues = np.sort_complex(eigvals(matrix))
    decay, step = float(eigenvalues[0].real), dynamics.step
    if not decay > _RESOLUTION * np.abs(eigenvalues).max():
        raise DataError(
            "algorithm.scaling: the slowest mode is so much slower than the fastest that float64 cannot tell it "
            "from 0; leave the scaling and the gains automatic"
        )
    # |1 - step λ|² - 1, in a form that keeps its digits when the rate is 1 - 1e-15.
    growth = max(float((step * (step * np.abs(eigenvalues) ** 2 - 2 * eigenvalues.real)).max()), 1e-16 - 1)
    return Analysis(
        spec=plan.spec,
        size=size,
        smallest_real_part=decay,
        step=step,
        largest_stable_step=float((2 / eigenvalues).real.min()),
        rate=math.sqrt(1 + growth),
        rounds_per_digit=-2 * math.log(10) / math.log1p(growth) if growth < 0 else None,
        warnings=plan.warnings + _caveats(plan.spec),
        matrix=matrix,
        eigenvalues=eigenvalues.astype(np.complex128),
    )


def _interior_optimum(plan: Plan) -> Array:
    model = plan.model()
    optimum, free = model.minimiser(), model.problem.free
    if model.problem.constraint == "none":
        return optimum
    shares = optimum * np.linalg.norm(model.factor, axis=0)
    resting = [repr(plan.features[j]) for j in range(free, len(shares)) if shares[j] <= _ON_BOUND * abs(shares).max()]
    if resting:
        names = ", ".join(resting[:12]) + (f" and {len(resting) - 12} more" if len(resting) > 12 else "")
        cause, cure = "problem.constraint", "remove the constraint"
        if plan.spec.problem.constraint == "none":
            cause, cure = "algorithm.mirror", "use signed_entropy"
        raise SpecError(
            f"{cause}: the optimum is on the boundary, with {names} at 0, and the theorem needs one inside; "
            f"leave those out of data.features, or {cure}"
        )
    return optimum


def _tangent(plan: Plan) -> Array:
    """Orthonormal directions in which x can move. The one off the simplex would only add zero eigenvalues."""
    if plan.spec.problem.constraint != "simplex":
        return np.eye(len(plan.features))
    if len(plan.features) == 1:
        raise SpecError("problem.constraint: the simplex of one feature is a single point; add to data.features")
    normal = plan.scaling.to_user[int(plan.spec.data.intercept) :].sum(axis=0, keepdims=True)
    return np.asarray(null_space(normal), dtype=np.float64)


def _linearise(dynamics: OdeSystem, optimum: Array, tangent: Array) -> Array:
    identity = np.eye(tangent.shape[1])
    slopes = block_diag(*(_along(m.jacobian(optimum), tangent) for m in dynamics.mirrors))
    hessians = block_diag(*(tangent.T @ m.objective.hessian(optimum) @ tangent for m in dynamics.mirrors))
    laplacian = dynamics.laplacian
    values, vectors = np.linalg.eigh(laplacian)
    root = np.kron(vectors[:, 1:] * np.sqrt(dynamics.integral_gain * values[1:]), identity)
    damping = hessians + dynamics.consensus_gain * np.kron(laplacian, identity)
    return np.block([[slopes @ damping, slopes @ root], [-root.T, np.zeros((root.shape[1], root.shape[1]))]])


def _along(slope: Array, tangent: Array) -> Array:
    """A mirror's Jacobian once its x is held to these directions, by a projection in the mirror's own metric."""
    for normal in null_space(tangent.T).T:
        leak = slope @ normal
        if normal @ leak > _ON_BOUND * np.trace(slope):  # the softmax never leaves the simplex, and needs none
            slope = slope - np.outer(leak, leak) / (normal @ leak)
    return tangent.T @ slope @ tangent


def _caveats(spec: Spec) -> list[str]:
    caveats = []
    if spec.network.mode == "async" or spec.network.faults:
        caveats.append("The prediction is for sync rounds on a perfect network; `simulate` measures the rest.")
    if spec.algorithm.safeguard:
        caveats.append("The safeguard is on, and the prediction holds where it leaves the step whole.")
    return caveats
