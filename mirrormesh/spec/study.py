"""The spec of a study: a base spec, the settings to vary, the seeds and the target."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, ValidationError, field_validator, model_validator

from mirrormesh._base.limits import MAX_JSON_DEPTH
from mirrormesh._base.registry import IN_PROCESS, name_for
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
        return base.given() if isinstance(base, Spec) else _as_json(base)

    @field_validator("vary", mode="before")
    @classmethod
    def _plain_values(cls, vary: object) -> object:
        return _as_json(vary)

    @model_validator(mode="after")
    def _one_source_of_seeds(self) -> Self:
        if "seed" in self.vary:
            raise ValueError("vary.seed: give the number of seeds as `seeds`, so that the summary can pool them")
        return self

    @property
    def cells(self) -> int:
        return math.prod(len(values) for values in self.vary.values())

    @property
    def needs_this_process(self) -> bool:
        """Whether it names a class or function that no other process can load."""
        return f'"{IN_PROCESS}:' in self.model_dump_json(include={"base", "vary"})


def _as_json(value: object, depth: int = 0) -> object:
    """YAML can name a value by a number. Python can give a tuple, a range, an array, or a plug-in's class."""
    if depth > MAX_JSON_DEPTH:
        raise ValueError(f"it is nested more than {MAX_JSON_DEPTH} deep")
    if isinstance(value, Mapping):
        return {str(name): _as_json(part, depth + 1) for name, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_json(part, depth + 1) for part in value]
    if callable(value):
        return name_for(value)
    return value.tolist() if hasattr(value, "tolist") else value


StudyLike = StudySpec | Mapping[str, Any]


def parse_study(study: StudyLike) -> StudySpec:
    try:
        return StudySpec.model_validate(study)
    except ValidationError as error:
        raise SpecError(explain(error.errors()).removeprefix("body: ")) from None
