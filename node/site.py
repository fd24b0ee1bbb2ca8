"""The node's own files. Only a schema and sums over the rows ever leave."""

import logging
import threading
from dataclasses import dataclass
from pathlib import Path

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.errors import DataError, LimitError
from mirrormesh.losses import get_loss
from mirrormesh.network.control_messages import SiteProbe, SiteRows
from mirrormesh.planning.shards import shard_of
from mirrormesh.problems.shard import Shard, ShardCount, ShardSummary
from mirrormesh.spec import DataSpec
from mirrormesh.tables import Encoding, Schema, Table, describe, encode, read_table

log = logging.getLogger(__name__)


@dataclass
class _Opened:
    key: object
    table: Table
    encoded: tuple[DataSpec, Encoding, Shard] | None = None


class Site:
    """Its methods are slow, and safe to call from threads. The last file stays parsed until it changes."""

    def __init__(self, folder: Path | None, min_rows: int, min_category_rows: int | None = None) -> None:
        self._folder = folder.resolve() if folder else None
        self._min_rows = max(min_rows, 1)
        self._min_category_rows = min_category_rows
        self._lock = threading.Lock()
        self._opened: _Opened | None = None

    def schema(self, data: DataSpec) -> Schema:
        with self._lock:
            schema = describe(self._open(data).table, data, private=True, min_category_rows=self._min_category_rows)
        self._check_rows(schema.rows, data)
        for warning in schema.warnings:
            log.warning("%r: %s", data.site_file, warning)
        return schema

    def shard(self, data: DataSpec, encoding: Encoding, digest: str | None) -> Shard:
        """With a digest, only the very rows that it was taken of, which memory may hold after the file has changed."""
        with self._lock:
            opened = self._opened
            if opened is None or opened.encoded is None or opened.encoded[2].digest != digest:
                opened = self._open(data)
            if opened.encoded is None or opened.encoded[:2] != (data, encoding):
                design = encode(opened.table, data, encoding, private=True, min_category_rows=self._min_category_rows)
                self._check_rows(len(design.target), data)
                opened.encoded = (data, encoding, shard_of(design))
            shard = opened.encoded[2]
        if digest not in (None, shard.digest):
            raise DataError(
                f"data.site_file: {data.site_file!r} has changed since the run was planned; submit the run again"
            )
        return shard

    def count(self, request: SiteRows) -> ShardCount:
        shard = self.shard(request.data, request.encoding, request.digest)
        shard.check_target(get_loss(request.loss, request.parameters))
        return ShardCount(rows=len(shard.target), digest=shard.digest)

    def probe(self, request: SiteProbe) -> ShardSummary:
        if len(request.encoding.features) > MAX_FEATURES:
            raise LimitError(
                f"encoding: a summary is limited to {MAX_FEATURES:,} features; list fewer in data.features"
            )
        loss = get_loss(request.loss, request.parameters)
        shard = self.shard(request.data, request.encoding, request.digest)
        if request.x.shape != shard.features.shape[1:]:
            raise DataError(f"x: it should have {shard.features.shape[1]} entries")
        shard.check_target(loss)
        return shard.probe(loss, request.x).model_copy(update={"digest": shard.digest})

    def _open(self, data: DataSpec) -> _Opened:
        path = self._find(data.site_file)
        status = path.stat()
        key = (path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, data.read)
        if self._opened is None or self._opened.key != key:
            self._opened = None
            table = read_table(path, data.read)
            self._check_rows(table.rows, data)
            self._opened = _Opened(key, table)
        return self._opened

    def _find(self, name: str | None) -> Path:
        if self._folder is None:
            raise DataError("data.site_file: this node has no data folder; start it with --data-dir")
        try:
            given = Path(name or "")
            path = (self._folder / given).resolve()
            # A path that leaves the folder and comes back would confirm a guess at where the folder is.
            if not given.anchor and ".." not in given.parts and path.is_relative_to(self._folder) and path.is_file():
                return path
        except (OSError, ValueError, RuntimeError):
            pass
        # One answer for both, so that nobody can learn which files exist outside.
        raise DataError(
            f"data.site_file: {name!r} is not a file inside this node's data folder; give its path from that folder"
        )

    def _check_rows(self, rows: int, data: DataSpec) -> None:
        if rows < self._min_rows:
            raise DataError(
                f"data.site_file: {data.site_file!r} has fewer usable rows than the minimum of {self._min_rows} "
                "that this node's owner set with --min-rows"
            )
