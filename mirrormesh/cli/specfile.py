"""Reading a spec from a JSON or YAML file."""

from mirrormesh.spec import Spec, parse_spec
from mirrormesh.spec.files import read_fields


def load_spec(source: str | None) -> Spec:
    """`source` is a path, or `-` for standard input. None is the paper's problem."""
    return Spec() if source is None else parse_spec(read_fields(source))
