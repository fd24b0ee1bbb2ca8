"""Deals a table's rows out to the agents."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mirrormesh._base.limits import MAX_AGENTS
from mirrormesh.errors import SpecError
from mirrormesh.network.topologies import stated_agents
from mirrormesh.planning.shards import shard_of
from mirrormesh.problems.shard import Shard
from mirrormesh.spec import Spec, SplitBy
from mirrormesh.tables import Design

DEFAULT_AGENTS = 10


def wanted_agents(spec: Spec) -> int | None:
    """How many agents share a table, unless that is left to one of its columns."""
    return stated_agents(spec.topology) or (None if isinstance(spec.data.split, SplitBy) else DEFAULT_AGENTS)


def even_sizes(rows: int, agents: int) -> NDArray[np.intp]:
    sizes = np.full(agents, rows // agents, np.intp)
    sizes[: rows % agents] += 1
    return sizes


def split(design: Design, spec: Spec) -> list[Shard]:
    """One shard per agent. Unless a column decides, their sizes differ by at most one row."""
    how, agents, rows = spec.data.split, wanted_agents(spec), len(design.target)
    if isinstance(how, SplitBy):
        if design.groups is None:
            raise SpecError("data.split: splitting by a column needs a table, not arrays")
        sizes = np.bincount(design.groups)
        if len(sizes) > MAX_AGENTS or agents not in (None, len(sizes)):
            raise SpecError(
                f"data.split: {how.by!r} has {len(sizes)} values, which makes {len(sizes)} agents; "
                + (f"the limit is {MAX_AGENTS}" if agents is None else f"the topology has {agents}")
                + ". Choose another column, or leave topology.nodes out"
            )
        order = np.argsort(design.groups, kind="stable")
    else:
        assert agents is not None
        if rows < agents:
            raise SpecError(f"topology.nodes: {rows} rows are too few for {agents} agents; use at most {rows}")
        sizes = even_sizes(rows, agents)
        order = None
        if how == "shuffled":
            order = np.random.default_rng(spec.seed).permutation(rows)
        elif how == "sorted":
            order = np.argsort(design.target, kind="stable")
    bounds = pairwise([0, *np.cumsum(sizes).tolist()])
    return [shard_of(design, slice(*ends) if order is None else order[slice(*ends)]) for ends in bounds]
