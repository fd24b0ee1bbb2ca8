"""The data sets that runs can name, and their shards."""

import secrets
import threading
from pathlib import Path
from typing import NamedTuple

from coordinator.store import Store
from mirrormesh.errors import ConflictError, DataError, NotFoundError, SpecError
from mirrormesh.planning.datasets import BUILTIN, BUILTIN_TARGET, builtin_table, design_of
from mirrormesh.planning.generated import generate
from mirrormesh.planning.plan import Plan
from mirrormesh.planning.splits import split, wanted_agents
from mirrormesh.problems.shard import Shard
from mirrormesh.results import Dataset
from mirrormesh.spec import ReadOptions, Spec
from mirrormesh.tables import MAX_COLUMNS, Encoding, Table, read_table
from mirrormesh.tables.indexed import column_names


class Cut(NamedTuple):
    shards: list[Shard]
    encoding: Encoding
    dropped_rows: int


class Datasets:
    """Its methods are slow, and safe to call from threads. Only the last table and its last cut stay in memory."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._table: tuple[str, Table] | None = None
        self._cut: tuple[object, Cut] | None = None
        self._cut_is_stored = False

    def all(self) -> list[Dataset]:
        return [_about(builtin_table(name), name, name) for name in BUILTIN] + self._store.datasets()

    def find(self, key: str) -> Dataset:
        """By id, or else the newest of that name."""
        known = self.all()
        for dataset in [d for d in known if d.id == key] + [d for d in reversed(known) if d.name == key]:
            return dataset
        names = ", ".join(list(dict.fromkeys(repr(dataset.name) for dataset in known))[:20])
        raise NotFoundError(f"data.dataset: there is no data set {key!r}; upload it, or choose from {names}")

    def add(self, name: str, options: ReadOptions, scratch: Path) -> Dataset:
        if name in BUILTIN:
            raise ConflictError(f"name: {name} is built in; choose another name")
        table = read_table(scratch, options)
        dataset = _about(table, secrets.token_hex(8), name)
        self._store.add_dataset(dataset, options, scratch)
        with self._lock:
            self._table = (dataset.id, table)
        return dataset

    def delete(self, dataset: Dataset) -> None:
        if dataset.builtin:
            raise ConflictError(f"{dataset.name} is built in and cannot be deleted")
        self._store.delete_dataset(dataset.id)
        with self._lock:
            self._table = self._cut = None

    def shards(self, plan: Plan) -> list[Shard]:
        """An earlier release may have planned the run, on rows such as subtotals that are now left out."""
        shards = self.cut(plan.spec, plan.encoding).shards
        if [len(shard.target) for shard in shards] != plan.rows:
            raise DataError("data.dataset: it no longer gives the rows that the run was planned for; submit it again")
        return shards

    def cut(self, spec: Spec, encoding: Encoding | None = None) -> Cut:
        """The shards of a spec whose data.dataset, if any, is an id. A planned run gives its `encoding`."""
        if spec.data.read != ReadOptions():
            raise SpecError("data.read: read applies to site_file; give a data set's options when you upload it")
        key = (spec.data, spec.problem.loss, wanted_agents(spec), spec.seed)
        with self._lock:
            if self._cut is not None and self._cut[0] == key:
                # A stored encoding may be an earlier release's, so a cut made for one never serves a new run.
                fits = not self._cut_is_stored if encoding is None else self._cut[1].encoding == encoding
                if fits:
                    return self._cut[1]
            self._cut = None
            name = spec.data.dataset
            design, used = generate(spec) if name is None else design_of(self._read(name), spec, encoding)
            self._cut = (key, Cut(split(design, spec), used, design.dropped_rows))
            self._cut_is_stored = encoding is not None
            return self._cut[1]

    def _read(self, key: str) -> Table:
        if key in BUILTIN:
            return builtin_table(key)
        if self._table is None or self._table[0] != key:
            self._table = None
            self._table = (key, read_table(*self._store.dataset_file(key)))
        return self._table[1]


def _about(table: Table, key: str, name: str) -> Dataset:
    columns, count = column_names(table, MAX_COLUMNS)
    builtin = key in BUILTIN
    target = BUILTIN_TARGET if builtin else table.default_target
    return Dataset(
        id=key, name=name, rows=table.rows, columns=columns, column_count=count, target=target, builtin=builtin
    )
