"""Where a run's rows come from, and how they are read."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mirrormesh._base.strict_model import Strict
from mirrormesh.spec.fields import Name, expect
from mirrormesh.spec.generate import GenerateSpec


class ReadOptions(Strict):
    """Settles what a file leaves ambiguous. Whatever is not given is detected."""

    delimiter: str | None = Field(None, min_length=1, max_length=9)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = Field(None, min_length=1, max_length=40)
    sheet: Name | None = Field(None, description="A workbook's sheet, a file in a zip, or an array in an .npz file")
    header_row: int | None = Field(None, ge=0, le=10_000, description="Counted from 1; 0 if the file has no header")


class SplitBy(Strict):
    by: Name


def _as_label(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


class DataSpec(Strict):
    dataset: Name | None = Field(None, description="An id or a name; wine-white if site_file is absent too")
    site_file: Name | None = Field(None, description="A file in each node's own data folder")
    generate: GenerateSpec | None = Field(None, description="Seeded data in place of a file")
    read: ReadOptions = Field(ReadOptions(), description="How to read site_file, or a file that the simulator is given")
    target: Name | None = Field(None, description="If absent, a LIBSVM file's label or a built-in data set's quality")
    features: list[Name] | None = Field(None, description="Every other column if absent")
    categorical: list[Name] = []
    rows: int | None = Field(None, ge=1, le=2**40, description="Use only the first rows")
    intercept: bool = True
    missing: Literal["error", "drop"] = "error"
    split: Annotated[
        Literal["contiguous", "shuffled", "sorted"] | SplitBy,
        expect('"contiguous", "shuffled", "sorted" or {"by": COLUMN}'),
    ] = "contiguous"
    weights: Name | None = Field(None, description="A column of frequency weights: how many times each row counts")
    offset: Name | None = Field(None, description="A column that is added to the linear predictor")
    exposure: Name | None = Field(None, description="A column whose logarithm is added to the linear predictor")
    positive: Annotated[Name | None, BeforeValidator(_as_label, json_schema_input_type=Name | float | bool | None)] = (
        Field(None, description="The class that is 1; if absent, the last in sorted order")
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.generate is not None:
            if unused := self.model_dump(exclude_defaults=True).keys() - {"generate", "intercept", "split"}:
                raise ValueError(f"{min(unused)} applies to a file, and generate makes the data; remove one of them")
            if isinstance(self.split, SplitBy):
                raise ValueError("generated data has no column to split by; use generate.heterogeneity")
        if self.site_file is None and self.dataset is None and self.read != ReadOptions():
            raise ValueError("read applies to site_file, or to a file that the simulator is given as dataset")
        if self.site_file is not None and self.dataset is not None:
            raise ValueError("give dataset or site_file, not both")
        if self.site_file is not None and self.split != "contiguous":
            raise ValueError("site_file is already split, one file per node; remove split")
        if self.site_file is not None and self.rows is not None:
            raise ValueError("a site_file is used whole, as two runs a row apart would reveal that row; remove rows")
        return self
