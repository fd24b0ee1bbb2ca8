"""Reading the fields of a spec or a study from JSON or YAML."""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from mirrormesh._base.limits import MAX_JSON_BYTES
from mirrormesh.errors import SpecError


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars, not PyYAML's 1.1: 1e-9 is a number, and a column called `no` or `on` is text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_document(self, node: yaml.Node) -> Any:
        """Aliases can make a few lines stand for billions of values, or for a list that holds itself."""
        pending, count = [node], 0
        while pending:
            if isinstance(last := pending.pop(), yaml.CollectionNode):
                pending += chain.from_iterable(last.value) if isinstance(last, yaml.MappingNode) else last.value
                if (count := count + len(last.value)) > MAX_JSON_BYTES:
                    raise yaml.MarkedYAMLError(problem=f"it expands to over {MAX_JSON_BYTES:,} values")
        return super().construct_document(node)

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


def read_fields(source: str, limit: int = MAX_JSON_BYTES) -> dict[str, Any]:
    """`source` is a path, or `-` for standard input."""
    name = "standard input" if source == "-" else source
    content = _read(source, limit)
    if len(content) > limit:
        raise SpecError(f"{name} is over {limit:,} bytes, too long for a spec; data goes to `fit`")
    return decode_fields(content, name)


def decode_fields(content: bytes, name: str) -> dict[str, Any]:
    try:
        fields = _decode(content)
    except yaml.MarkedYAMLError as error:
        place = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise SpecError(f"{name} is not valid JSON or YAML: {place}{error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise SpecError(f"{name} is not JSON or YAML text; data goes to `fit`") from None
    if not isinstance(fields, dict):
        raise SpecError(f"{name} should hold a spec's fields, such as {{}} or `stop: {{max_rounds: 200}}`")
    return fields


def _read(source: str, limit: int) -> bytes:
    if source == "-":
        return sys.stdin.buffer.read(limit + 1)
    try:
        with Path(source).open("rb") as file:
            return file.read(limit + 1)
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
