"""The data sets that runs can name, and their shards."""

import secrets
import threading
from pathlib import Path
from typing import NamedTuple

from coordinator.store import Store
from mirrormesh.errors import ConflictError, NotFoundError
from mirrormesh.planning.datasets import BUILTIN, builtin_table, design_of
from mirrormesh.planning.splits import split, wanted_agents
from mirrormesh.problems.shard import Shard
from mirrormesh.results import Dataset
from mirrormesh.spec import ReadOptions, Spec
from mirrormesh.tables import Encoding, Table, read_table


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

    def all(self) -> list[Dataset]:
        tables = {name: builtin_table(name) for name in BUILTIN}
        builtin = [Dataset(id=k, name=k, rows=t.rows, columns=t.columns, builtin=True) for k, t in tables.items()]
        return builtin + self._store.datasets()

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
        dataset = Dataset(id=secrets.token_hex(8), name=name, rows=table.rows, columns=table.columns)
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

    def cut(self, spec: Spec) -> Cut:
        """The shards of a spec whose data.dataset is an id."""
        key = (spec.data, spec.problem.loss, wanted_agents(spec), spec.seed)
        with self._lock:
            if self._cut is None or self._cut[0] != key:
                self._cut = None
                design, encoding = design_of(self._read(spec.data.dataset or ""), spec)
                self._cut = (key, Cut(split(design, spec), encoding, design.dropped_rows))
            return self._cut[1]

    def _read(self, key: str) -> Table:
        if key in BUILTIN:
            return builtin_table(key)
        if self._table is None or self._table[0] != key:
            self._table = None
            self._table = (key, read_table(*self._store.dataset_file(key)))
        return self._table[1]
