"""Whether the columns mean the same in every row and at every site.

This sees only schemas, so the labels that it quotes are those that a site has already listed.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations

from mirrormesh.errors import DataError
from mirrormesh.tables.models import Column, Schema
from mirrormesh.tables.names import Names, listing, quote

_BARE = ("number", "fraction")
_SEPARATORS = re.compile(r"[\s_]+|(?<=[^\W\d])[-.'’](?=[^\W\d])|\.$|[\u0300-\u036f]")


def check_units(schemas: Mapping[str, Schema]) -> list[str]:
    """Refuse a column that the sites write on different scales, and warn of one that they may."""
    nodes_by_unit: dict[str, dict[str, str]] = defaultdict(dict)
    known = list(next(iter(schemas.values())).units)
    names = Names(known)
    for node, schema in schemas.items():
        for name, unit in schema.units.items():
            nodes_by_unit[next((known[place] for place in names.find(name)), name)].setdefault(unit, node)
    warnings = []
    for name, nodes in nodes_by_unit.items():
        signs = [unit for unit in nodes if unit not in _BARE]
        others = [*signs[1:], *(unit for unit in _BARE if unit in nodes)]
        if not signs or not others:
            continue
        other = "without a sign" if others[0] in _BARE else f"with {quote(others[0])}"
        difference = (
            f"column {quote(name)} is written with {quote(signs[0])} at node {quote(nodes[signs[0]])} but "
            f"{other} at node {quote(nodes[others[0]])}"
        )
        if len(signs) > 1 or (signs == ["%"] and "number" in nodes):
            raise DataError(f"{difference}; write it in one unit in every file")
        reading = "as fractions, so that 0.5 is 50%" if signs == ["%"] else "as the same currency"
        warnings.append(f"The {difference}. The bare numbers were taken {reading}.")
    return warnings


def label_warnings(merged: Column, held: Mapping[str, Column]) -> Iterator[str]:
    """For a column's categories at all sites together, and at each."""
    from mirrormesh.tables.numerals import GAPS

    name, labels = quote(merged.name), merged.categories or []
    spellings = defaultdict(list)
    for label in labels:
        spellings[_SEPARATORS.sub("", unicodedata.normalize("NFKD", label).casefold())].append(label)
    if alike := [listing(group) for group in spellings.values() if len(group) > 1]:
        yield (
            f"The column {name} has categories that differ only in spelling, and were kept apart: "
            f"{'; '.join(alike[:5])}. If they mean the same, spell them the same."
        )
    elif unshared := _without_common_labels(held):
        yield (
            f"The column {name} has no category in common at nodes {quote(unshared[0])} and {quote(unshared[1])}. "
            "If they write the same things differently, make the files agree."
        )
    if gaps := [label for label in labels if label.lower() in GAPS and label.lower() not in ("none", "nil")]:
        yield (
            f"In the column {name}, {listing(gaps)} was kept as a category. If it marks missing values, "
            'empty those cells and set data.missing to "drop".'
        )


def _without_common_labels(held: Mapping[str, Column]) -> tuple[str, str] | None:
    nodes = {
        frozenset(column.categories or []): node for node, column in held.items() if len(column.categories or []) > 1
    }
    return next(((nodes[a], nodes[b]) for a, b in combinations(nodes, 2) if a.isdisjoint(b)), None)
