"""Reading a spec from a JSON or YAML file."""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from mirrormesh._base.limits import MAX_JSON_BYTES
from mirrormesh.errors import SpecError
from mirrormesh.spec import Spec, parse_spec


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars, not PyYAML's 1.1: 1e-9 is a number, and a column called `no` or `on` is text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        _refuse_repeats(str(key.value) for key, _ in node.value if isinstance(key, yaml.ScalarNode))
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?(\.[0-9]+|[0-9]+\.[0-9]*|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def load_spec(source: str | None) -> Spec:
    """`source` is a path, or `-` for standard input. None is the paper's problem."""
    if source is None:
        return Spec()
    name = "standard input" if source == "-" else source
    content = _read(source)
    if len(content) > MAX_JSON_BYTES:
        raise SpecError(f"{name} is over {MAX_JSON_BYTES:,} bytes, too long for a spec; data goes to `fit`")
    try:
        fields = _decode(content)
    except yaml.MarkedYAMLError as error:
        place = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise SpecError(f"{name} is not valid JSON or YAML: {place}{error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise SpecError(f"{name} is not JSON or YAML text; data goes to `fit`") from None
    if not isinstance(fields, dict):
        raise SpecError(f"{name} should hold a spec's fields, such as {{}} or `stop: {{max_rounds: 200}}`")
    return parse_spec(fields)


def _read(source: str) -> bytes:
    if source == "-":
        return sys.stdin.buffer.read(MAX_JSON_BYTES + 1)
    try:
        with Path(source).open("rb") as file:
            return file.read(MAX_JSON_BYTES + 1)
    except OSError as error:
        hint = "; give the spec in a file, or on standard input with -" if source.startswith("{") else ""
        raise SpecError(f"cannot read {source}: {error.strerror}{hint}") from None


def _decode(content: bytes) -> object:
    """JSON goes first, because PyYAML refuses some of it: tabs, for one."""
    try:
        return json.loads(content, object_pairs_hook=_json_object)
    except ValueError:
        return yaml.load(content, _Loader)


def _json_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    _refuse_repeats(key for key, _ in pairs)
    return dict(pairs)


def _refuse_repeats(keys: Iterable[str]) -> None:
    for key, count in Counter(keys).items():
        if count > 1:
            raise SpecError(f"{key}: given more than once; merge them into one")
