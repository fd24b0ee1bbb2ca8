"""One agent's rows, and the summary of them that planning needs."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import BaseModel, Field

from mirrormesh.arrays import Array, Packed
from mirrormesh.errors import DataError
from mirrormesh.losses import Loss, PiecewiseLoss

_BLOCK_ROWS = 8192


def triangular(blocks: Iterable[Array]) -> Array:
    """An R with RᵀR = Σ BᵀB, by QR, which does not square the condition number. Its diagonal is not negative."""
    factor: Array | None = None
    for block in blocks:
        if len(block):
            factor = np.asarray(np.linalg.qr(block if factor is None else np.vstack([factor, block]), mode="r"))
    assert factor is not None, "every shard has a row"
    return factor * np.where(np.diag(factor) < 0, -1.0, 1.0)[:, None]


class ShardSummary(BaseModel):
    """A shard's summed loss at one point, with its gradient and the triangular factor of its Hessian."""

    rows: int
    value: float | None
    """None where the loss overflows."""
    gradient: Packed
    factor: Packed
    digest: str | None = None
    """Of a site's rows, which can change while a run goes on."""
    observations: float | None = None
    """The sum of the rows' frequency weights, if they have any."""
    gram: Packed | None = None
    """The factor of the rows' own products, for a loss whose curvature can be 0."""


class ShardCount(BaseModel):
    """All that planning learns of a shard under `scaling: local`."""

    rows: int = Field(ge=1)
    digest: str | None = None


@dataclass(frozen=True)
class Shard:
    features: Array
    target: Array
    weights: Array | None = None
    """How many times each row counts."""
    offset: Array | None = None
    """Added to each row's linear predictor."""

    def _blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK_ROWS) for start in range(0, len(self.target), _BLOCK_ROWS)]

    def _feature_parts(self) -> list[memoryview]:
        return [np.ascontiguousarray(self.features, "<f8").data]

    def _parts(self) -> list[memoryview]:
        parts = [self.target]
        if self.weights is not None or self.offset is not None:
            parts += [self.weighted(np.ones_like(self.target)), self.shifted(np.zeros_like(self.target))]
        return self._feature_parts() + [np.ascontiguousarray(part, "<f8").data for part in parts]

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for part in self._parts():
            digest.update(part)
        return digest.hexdigest()[:16]

    def weighted(self, values: Array) -> Array:
        return values if self.weights is None else self.weights * values

    def shifted(self, eta: Array) -> Array:
        return eta if self.offset is None else eta + self.offset

    def check_target(self, loss: Loss) -> None:
        (loss.check_target if self.weights is None else loss.check_weighted_target)(self.target)

    def probe(self, loss: Loss, x: Array) -> ShardSummary:
        with np.errstate(all="ignore"):
            eta = self.shifted(self.features @ x)
            value = float(self.weighted(loss.value(eta, self.target)).sum())
            gradient = self.weighted(loss.slope(eta, self.target)) @ self.features
            factor = self._factor(loss.curvature(eta, self.target))
            finite = np.isfinite(value + gradient @ gradient + np.square(factor).sum())
        return ShardSummary(
            rows=len(eta),
            value=value if finite else None,
            gradient=gradient,
            factor=factor,
            observations=None if self.weights is None else float(self.weights.sum()),
            gram=self._gram if isinstance(loss, PiecewiseLoss) else None,
        )

    def _factor(self, curvatures: Array) -> Array:
        root = np.sqrt(self.weighted(curvatures))[:, None]
        return triangular(root[rows] * self.features[rows] for rows in self._blocks())

    @cached_property
    def _gram(self) -> Array:
        return self._factor(np.ones_like(self.target))

    def compressed(self) -> "Shard":
        """At most one more row than there are columns, with the same weighted sum of squares at every x."""
        root, target = np.sqrt(self.weighted(np.ones_like(self.target)))[:, None], -self.shifted(-self.target)
        factor = triangular(root[r] * np.column_stack([self.features[r], target[r]]) for r in self._blocks())
        return Shard(factor[:, :-1].copy(), factor[:, -1].copy())

    def to_bytes(self) -> bytes:
        """The features row by row, the target and, if it has either, weights and offset, as little-endian float64."""
        return b"".join(self._parts())

    @classmethod
    def from_bytes(cls, raw: bytes | bytearray, columns: int, rows: int | None = None) -> Self:
        """Only with `rows` can it tell that weights and an offset follow the target."""
        vectors = 3 if rows and len(raw) == 8 * rows * (columns + 3) else 1
        rows, rest = divmod(len(raw), 8 * (columns + vectors))
        if rest or not rows:
            raise DataError(f"shard: {len(raw)} bytes are not whole rows of {columns} features and a target")
        values = np.frombuffer(raw, "<f8")
        if not np.isfinite(values).all():
            raise DataError("shard: some values are not finite")
        return cls(values[: rows * columns].reshape(rows, columns), *values[rows * columns :].reshape(vectors, rows))
