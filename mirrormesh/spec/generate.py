"""Seeded data in place of a file."""

from typing import Self

from pydantic import Field, model_validator

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh._base.strict_model import Strict

MAX_GENERATED_VALUES = 25_000_000


class GenerateSpec(Strict):
    rows: int = Field(1000, ge=2, le=5_000_000, description="Of all agents together")
    features: int = Field(10, ge=1, le=1_000_000, description="Not counting the intercept")
    condition: float = Field(10, ge=1, le=1e16, description="The condition number of AᵀA, where A holds the rows")
    heterogeneity: float = Field(
        0, ge=0, le=100, description="How far each agent's own model is from the common one, relative to its size"
    )
    noise: float = Field(0.1, ge=0, le=100, description="Its standard deviation, where the signal's is 1")
    density: float = Field(1, gt=0, le=1, description="The share of entries that are not 0")
    seed: int | None = Field(None, ge=0, lt=2**53, description="The run's own seed if absent")

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        stored = self.rows * self.features * (self.density if self.features > MAX_FEATURES else 1)
        if stored > MAX_GENERATED_VALUES:
            raise ValueError(f"it makes {stored:,.0f} numbers, and the limit is {MAX_GENERATED_VALUES:,}; ask for less")
        if self.rows * self.density < 1 and self.features <= MAX_FEATURES:  # wide data has a penalty, and bears that
            raise ValueError("at this density most features would be 0 in every row; raise density or rows")
        return self
