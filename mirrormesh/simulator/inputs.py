"""Plans a run in this process, from a spec's data or from arrays."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mirrormesh._base.limits import MAX_FEATURES, MAX_SPARSE_FEATURES
from mirrormesh.errors import DataError, LimitError, SpecError
from mirrormesh.network.topologies import stated_agents
from mirrormesh.planning.datasets import BUILTIN, builtin_table, default_data_warnings, design_of, with_data_defaults
from mirrormesh.planning.generated import generate
from mirrormesh.planning.plan import Plan, plan_objectives, plan_shards
from mirrormesh.planning.shards import shard_type
from mirrormesh.planning.splits import split
from mirrormesh.problems.objectives import Objective
from mirrormesh.problems.shard import Shard
from mirrormesh.problems.sources import Source
from mirrormesh.spec import DataSpec, Spec, SpecLike, parse_spec
from mirrormesh.tables import Design, read_table

Arrays = tuple[ArrayLike, ArrayLike]


def prepare(
    spec: SpecLike = None,
    features: ArrayLike | None = None,
    target: ArrayLike | None = None,
    shards: Sequence[Arrays] | None = None,
) -> tuple[Plan, list[Shard]]:
    """The plan and each agent's shard. See `simulate` for the arguments."""
    spec = parse_spec(spec)
    if not spec.problem.tabular:
        raise SpecError("problem: this needs rows of data, and agents or objective give none; use `simulate`")
    if features is None and target is None and shards is None:
        return _from_table(spec)
    if "data" not in spec.model_fields_set:
        spec = spec.model_copy(update={"data": DataSpec(intercept=False)})
    if unused := spec.data.model_dump(exclude_defaults=True).keys() - {"intercept", "split"}:
        raise SpecError(f"data.{min(unused)}: it applies to a table, and the data was given as arrays")
    if shards is None:
        whole = _shard(features, target, spec)
        held = split(Design(whole.features, whole.target, groups=None, group_names=[], dropped_rows=0), spec)
    else:
        if features is not None or target is not None or spec.data.split != "contiguous":
            raise SpecError("shards are already split; leave out features, target and data.split")
        held = [_shard(*pair, spec) for pair in shards]
        if len({shard.features.shape[1] for shard in held}) != 1:
            raise DataError("shards: give at least one, all with the same number of columns")
        if stated_agents(spec.topology) not in (None, len(held)):
            raise SpecError(f"topology.nodes: there are {len(held)} shards; leave it out, or make it that")
    free = int(spec.data.intercept)
    names = ["intercept"] * free + [f"x{j}" for j in range(held[0].features.shape[1] - free)]
    return plan_shards(spec, held, names), held


def prepare_sources(
    spec: SpecLike = None,
    features: ArrayLike | None = None,
    target: ArrayLike | None = None,
    shards: Sequence[Arrays] | None = None,
    objectives: Sequence[Objective] | None = None,
) -> tuple[Plan, Sequence[Source]]:
    """As `prepare`, for any problem: the plan, and each agent's shard or objective."""
    spec = parse_spec(spec)
    if spec.problem.tabular and objectives is None:
        return prepare(spec, features, target, shards)
    if not (features is None and target is None and shards is None):
        raise SpecError("a problem that has agents or objectives uses no data; leave out features, target and shards")
    return plan_objectives(spec, objectives)


def _from_table(spec: Spec) -> tuple[Plan, list[Shard]]:
    warnings = default_data_warnings(spec)
    spec = with_data_defaults(spec)
    name = spec.data.dataset
    if spec.data.generate is not None:
        design, encoding = generate(spec)
    elif name is None:
        raise SpecError("data.site_file: the simulator has no sites; give data.dataset a file's path")
    elif name in BUILTIN or Path(name).is_file():
        table = builtin_table(name) if name in BUILTIN else read_table(Path(name), spec.data.read)
        design, encoding = design_of(table, spec)
    else:
        raise SpecError(f"data.dataset: {name!r} is neither a file nor one of {', '.join(BUILTIN)}")
    held = split(design, spec)
    plan = plan_shards(spec, held, encoding.features, encoding, design.dropped_rows)
    plan.warnings += warnings
    return plan, held


def _shard(features: Any, target: ArrayLike | None, spec: Spec) -> Shard:
    """From an array or a SciPy sparse matrix. Its width alone decides which of the two the shard holds."""
    free, is_sparse = int(spec.data.intercept), sparse.issparse(features)
    try:
        matrix: Any = features if is_sparse else np.asarray(features, dtype=np.float64, order="C")
        vector = np.asarray(target, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"features and target must be arrays of numbers: {error}") from None
    if matrix.ndim != 2 or vector.shape != matrix.shape[:1] or not all(matrix.shape):
        raise DataError(
            f"features must have shape (rows, columns) and target (rows,), not {matrix.shape} and {vector.shape}"
        )
    if (columns := matrix.shape[1] + free) > MAX_SPARSE_FEATURES:
        raise LimitError(f"features: {columns:,} columns is over the limit of {MAX_SPARSE_FEATURES:,}")
    ones = np.ones((len(vector), free))
    if columns > MAX_FEATURES:
        matrix = sparse.hstack([sparse.csr_array(ones), sparse.csr_array(matrix, dtype=np.float64)], format="csr")
    else:
        matrix = matrix.astype(np.float64).toarray(order="C") if is_sparse else matrix
        matrix = np.column_stack([ones, matrix]) if free else matrix
    if not (np.isfinite(matrix.data if columns > MAX_FEATURES else matrix).all() and np.isfinite(vector).all()):
        raise DataError("features and target must be finite; remove the rows with NaN or infinity")
    return shard_type(columns)(matrix, vector)
