"""What a run minimises."""

import json
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, JsonValue, field_validator, model_validator

from mirrormesh._base.limits import MAX_AGENTS, MAX_FEATURES
from mirrormesh._base.strict_model import Strict
from mirrormesh.spec.fields import Name, expect

Constraint = Literal["none", "nonnegative", "simplex", "box", "ball"]
CONSTRAINTS: tuple[str, ...] = get_args(Constraint)
Number = Annotated[float, Field(ge=-1e100, le=1e100)]
Vector = list[Number]
Bound = Annotated[
    Number | dict[Name, Number] | list[Number | None] | None,
    expect("a number, a map from feature to number, or a list with a number or null for each feature"),
]
Start = Annotated[Vector | list[Vector] | None, expect("a list of numbers, or one such list for each agent")]


class AgentProblem(Strict):
    """Minimise `x'Px/2 + q'x + r` subject to `Gx <= h` and `Ax = b`. A matrix is a list of rows."""

    P: list[Vector] | None = None
    q: Vector = Field(min_length=1, max_length=MAX_FEATURES)
    r: Number = 0
    G: list[Vector] | None = None
    h: Vector | None = None
    A: list[Vector] | None = None
    b: Vector | None = None

    @model_validator(mode="after")
    def _shapes_fit(self) -> Self:
        size = len(self.q)
        if self.P is not None and len(self.P) != size:
            raise ValueError(f"wrong shape: P has {len(self.P)} rows, and q has {size} entries")
        for name, matrix in (("P", self.P), ("G", self.G), ("A", self.A)):
            for number, row in enumerate(matrix or ()):
                if len(row) != size:
                    raise ValueError(f"wrong shape: row {number} of {name} has {len(row)} entries, and q has {size}")
        for left, right, matrix, vector in (("G", "h", self.G, self.h), ("A", "b", self.A, self.b)):
            rows, entries = len(matrix or ()), len(vector or ())
            if rows != entries:
                raise ValueError(f"wrong shape: {left} has {rows} rows, and {right} has {entries} entries")
        return self


class ProblemSpec(Strict):
    """An agent's function is a loss on its rows, its entry in `agents`, or what `objective` makes for it."""

    loss: Name = "least_squares"
    constraint: Constraint = "none"
    l2: float = Field(0, ge=0, le=1e100, description="Adds l2/2 * |x|² once")
    l1: float = Field(0, ge=0, le=1e100, description="Adds l1 * Σ|x_k| once")
    lower: Bound = Field(None, description="For box")
    upper: Bound = Field(None, description="For box")
    radius: float | None = Field(None, gt=0, le=1e100, description="For ball")
    agents: list[AgentProblem] | None = Field(
        None, min_length=1, max_length=MAX_AGENTS, description="A quadratic or linear program for each agent"
    )
    objective: Name | None = Field(None, description="A plug-in function make(agent, agents, parameters)")
    parameters: JsonValue = Field({}, description="The loss's constants, or anything that the objective needs")
    start: Start = Field(None, description="The first x: one vector, or one for each agent")
    standard_errors: Annotated[bool | Literal["auto"], expect('true, false or "auto"')] = Field(
        "auto", description="They need the pooled Hessian, so under algorithm.scaling local auto gives none"
    )

    @property
    def tabular(self) -> bool:
        """Whether the agents' functions come from rows of data."""
        return self.agents is None and self.objective is None

    def for_agent(self, agent: int) -> Self:
        """With only this agent's entry and start, as its node gets it."""
        own: dict[str, Any] = {}
        if self.agents is not None:
            own["agents"] = [self.agents[agent]]
        if self.start and isinstance(self.start[0], list):
            own["start"] = self.start[agent]
        return self.model_copy(update=own)

    @field_validator("parameters")
    @classmethod
    def _plain_json(cls, parameters: JsonValue) -> JsonValue:
        try:
            json.dumps(parameters, allow_nan=False, ensure_ascii=False).encode()
        except ValueError:
            raise ValueError("should hold only finite numbers and valid text") from None
        return parameters

    @model_validator(mode="after")
    def _fields_fit(self) -> Self:
        if (self.constraint == "box") != (self.lower is not None or self.upper is not None):
            raise ValueError("the constraint box goes with lower, upper or both; give them together")
        if (self.constraint == "ball") != (self.radius is not None):
            raise ValueError("the constraint ball goes with radius; give them together")
        if self.agents is not None and self.objective is not None:
            raise ValueError("give agents or objective, not both")
        if not self.tabular and self.loss != "least_squares":
            raise ValueError("a loss applies to rows of data; remove it, or remove agents and objective")
        if self.agents is not None and self.parameters:
            raise ValueError("parameters are for a loss or an objective; agents takes none")
        return self
