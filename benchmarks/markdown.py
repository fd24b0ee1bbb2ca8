"""A benchmark's figures as Markdown tables."""

from collections.abc import Iterator, Mapping
from typing import Any


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def _table(title: str, rows: Mapping[Any, Mapping[Any, object]]) -> str:
    columns = list({column: None for row in rows.values() for column in row})
    lines = [[title, *columns], ["---", *["--:"] * len(columns)]]
    lines += [[name, *(row.get(column, "") for column in columns)] for name, row in rows.items()]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def tables(figures: Mapping[Any, Any], title: str = "") -> Iterator[str]:
    """`{row: {column: figure}}` is one table. Anything deeper is several, with their keys as titles."""
    loose = {name: {"figure": value} for name, value in figures.items() if not isinstance(value, Mapping)}
    groups = {name: value for name, value in figures.items() if name not in loose}
    rows = {name: row for name, row in groups.items() if not any(isinstance(v, Mapping) for v in row.values())}
    yield from (_table(title, table) for table in (rows, loose) if table)
    for name, group in groups.items():
        if name not in rows:
            yield from tables(group, f"{title}, {name}" if title else str(name))
