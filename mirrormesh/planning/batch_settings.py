"""Checks `algorithm.batch`, and shortens the automatic step to what its noise allows."""

from collections.abc import Sequence

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.errors import SpecError
from mirrormesh.spec import AlgorithmSpec, Spec

_HEAVY_TAILS = 3  # real data has rows far longer than the mean


def check_batch(spec: Spec) -> list[str]:
    """Refuse a batch that would have no effect, and return warnings."""
    settings = spec.algorithm
    if settings.batch is None:
        return []
    if not spec.problem.tabular:
        raise SpecError("algorithm.batch: this problem has no rows of data to draw from; remove the field")
    if settings.scaling == "local":
        raise SpecError(
            f"algorithm.batch: with algorithm.scaling local, or over {MAX_FEATURES:,} features, each agent takes its "
            "metric from all its rows; remove the field"
        )
    if MIRRORS[settings.mirror].local:
        raise SpecError(f"algorithm.batch: the {settings.mirror} mirror reads every row in each round; use euclidean")
    return [
        "A batch smaller than an agent's rows gives noisy gradients: expect the agents to come near the optimum, "
        "and the run to end at stop.max_rounds."
    ]


def with_batch_step(tuned: AlgorithmSpec, given: AlgorithmSpec, rows: Sequence[int], size: int) -> AlgorithmSpec:
    """`given`, with an automatic step set to its share of the one that suits full gradients.

    A batch's Hessian H_B has E[H_B²] ≈ H² + H · trace(H) · (1/batch - 1/rows), and the trace is at most L times the
    rank. So the noise acts as that much more curvature. The step then counts as given, which turns the safeguard off:
    it would read every row.
    """
    batch, most = given.batch, max(rows)
    if batch is None or batch >= most or isinstance(given.step, float) or not isinstance(tuned.step, float):
        return given
    noise = _HEAVY_TAILS * min(size, most) * (1 / batch - 1 / most)
    return given.model_copy(update={"step": tuned.step / (1 + noise)})
