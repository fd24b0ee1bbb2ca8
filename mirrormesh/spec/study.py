"""The spec of a study: a base spec, the settings to vary, the seeds and the target."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, ValidationError, field_validator, model_validator

from mirrormesh._base.strict_model import Strict, explain
from mirrormesh.errors import SpecError
from mirrormesh.spec import Spec
from mirrormesh.spec.fields import Name, expect

MAX_CELLS = 1_000
MAX_RUNS = 10_000

Values = Annotated[
    Annotated[list[JsonValue], Field(min_length=1)] | Annotated[dict[Name, JsonValue], Field(min_length=1)],
    expect("a list of values, or a map from a name to each value"),
]


class StudySpec(Strict):
    name: str | None = Field(None, min_length=1, max_length=200, description="A label for the study")
    base: dict[str, JsonValue] = Field({}, description="A run's spec, less what is varied")
    vary: dict[Name, Values] = Field(
        {}, max_length=20, description="By dotted path into the spec. Each combination of values is a cell"
    )
    seeds: int = Field(5, ge=1, description="Each cell runs with the seeds from 0 to one less than this")
    target: float = Field(1e-6, gt=0, description="A run's cost is counted up to where its measure first meets this")
    measure: Literal["error", "residual"] = Field(
        "error", description="residual, the larger of the residual and the consensus error, needs no reference answer"
    )

    @field_validator("base", mode="before")
    @classmethod
    def _only_what_was_set(cls, base: object) -> object:
        return base.model_dump(mode="json", exclude_unset=True) if isinstance(base, Spec) else base

    @field_validator("vary", mode="before")
    @classmethod
    def _as_json(cls, vary: object) -> object:
        return {path: _plain(values) for path, values in vary.items()} if isinstance(vary, Mapping) else vary

    @model_validator(mode="after")
    def _one_source_of_seeds(self) -> Self:
        if "seed" in self.vary:
            raise ValueError("vary.seed: give the number of seeds as `seeds`, so that the summary can pool them")
        return self

    @property
    def cells(self) -> int:
        return math.prod(len(values) for values in self.vary.values())


def _plain(values: object) -> object:
    """YAML can name a value by a number, and Python can give the values as a tuple, a range or an array."""
    if isinstance(values, Mapping):
        return {str(name): value for name, value in values.items()}
    if isinstance(values, tuple | range):
        return list(values)
    return values.tolist() if hasattr(values, "tolist") else values


StudyLike = StudySpec | Mapping[str, Any]


def parse_study(study: StudyLike) -> StudySpec:
    try:
        return StudySpec.model_validate(study)
    except ValidationError as error:
        raise SpecError(explain(error.errors()).removeprefix("body: ")) from None
