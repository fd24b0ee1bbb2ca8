"""The array type, and its exact form in JSON."""

import base64
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from mirrormesh.errors import SpecError

Array = NDArray[np.float64]


def check_shape(what: str, result: object, shape: tuple[int, ...]) -> None:
    if not isinstance(result, np.ndarray) or result.shape != shape:
        found = f"of shape {result.shape}" if isinstance(result, np.ndarray) else f"a {type(result).__name__}"
        raise SpecError(f"{what} should be an array of shape {shape}, not {found}")


def _pack(array: Array) -> dict[str, object]:
    return {"shape": array.shape, "float64": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def _unpack(value: object) -> Array:
    if isinstance(value, np.ndarray):
        return np.asarray(value, dtype=np.float64, order="C")
    if not isinstance(value, dict):
        raise ValueError("should be an object with shape and float64")
    try:
        return np.frombuffer(base64.b64decode(value["float64"]), "<f8").reshape(value["shape"]).copy()
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError("float64 should be the base64 of as many numbers as shape says") from None


Packed = Annotated[
    Array,
    PlainValidator(_unpack),
    PlainSerializer(_pack, when_used="json"),
    WithJsonSchema(
        {
            "type": "object",
            "required": ["shape", "float64"],
            "properties": {
                "shape": {"type": "array", "items": {"type": "integer"}},
                "float64": {"type": "string", "description": "Little-endian, in base64"},
            },
        }
    ),
]
"""An array as a model's field. Every bit survives JSON, infinities and NaN included."""
