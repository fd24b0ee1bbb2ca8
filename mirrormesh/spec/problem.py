"""What a run minimises."""

from typing import Literal

from pydantic import Field

from mirrormesh._base.strict_model import Strict
from mirrormesh.spec.fields import Name


class ProblemSpec(Strict):
    loss: Name = "least_squares"
    constraint: Literal["none", "nonnegative", "simplex"] = "none"
    l2: float = Field(0, ge=0, le=1e100)
