"""Where a run's rows come from, and how they are read."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mirrormesh._base.strict_model import Strict
from mirrormesh.spec.fields import Name, expect


class ReadOptions(Strict):
    """Settles what a file leaves ambiguous. Whatever is not given is detected."""

    delimiter: str | None = Field(None, min_length=1, max_length=9)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = Field(None, min_length=1, max_length=40)
    sheet: Name | None = None
    header_row: int | None = Field(None, ge=1, le=10_000, description="Counted from 1")


class SplitBy(Strict):
    by: Name


class DataSpec(Strict):
    dataset: Name | None = Field(None, description="An id or a name; wine-white if site_file is absent too")
    site_file: Name | None = Field(None, description="A file in each node's own data folder")
    read: ReadOptions = Field(ReadOptions(), description="How the nodes read site_file")
    target: Name | None = None
    features: list[Name] | None = Field(None, description="Every other column if absent")
    categorical: list[Name] = []
    rows: int | None = Field(None, ge=1, le=2**40, description="Use only the first rows")
    intercept: bool = True
    missing: Literal["error", "drop"] = "error"
    split: Annotated[
        Literal["contiguous", "shuffled", "sorted"] | SplitBy,
        expect('"contiguous", "shuffled", "sorted" or {"by": COLUMN}'),
    ] = "contiguous"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.site_file is None and self.read != ReadOptions():
            raise ValueError("read applies to site_file; give a data set's options when you upload it")
        if self.site_file is not None and self.dataset is not None:
            raise ValueError("give dataset or site_file, not both")
        if self.site_file is not None and self.split != "contiguous":
            raise ValueError("site_file is already split, one file per node; remove split")
        if self.site_file is not None and self.rows is not None:
            raise ValueError("a site_file is used whole, as two runs a row apart would reveal that row; remove rows")
        return self
