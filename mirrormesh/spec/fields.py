"""Kinds of field that several parts of the spec use."""

from typing import Annotated, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator


def expect(wanted: str) -> WrapValidator:
    """One plain message for a union, in place of one per member."""

    def validate(value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"should be {wanted}") from None

    return WrapValidator(validate)


Name = Annotated[str, Field(min_length=1, max_length=1000)]
Setting = Annotated[
    Annotated[float, Field(gt=0, le=1e100)] | Literal["auto"] | None, expect('a positive number or "auto"')
]
