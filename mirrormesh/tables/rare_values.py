"""Columns that set a few of a site's rows apart, so that the sums over its rows give those rows away."""

import numpy as np

from mirrormesh.errors import DataError
from mirrormesh.tables.models import Categories, Values
from mirrormesh.tables.names import listing
from mirrormesh.tables.selection import Selection

ADVISED_ROWS = 5


def check_rare_values(selection: Selection, min_category_rows: int | None) -> list[str]:
    """Refuse below the owner's minimum, or else warn below the advised one. Neither names the value or its count."""
    fewest = ADVISED_ROWS if min_category_rows is None else min_category_rows
    columns = {selection.target_name: selection.target, **selection.features, **selection.modifiers}
    rare = [name for name, values in columns.items() if _sets_few_apart(values, fewest)]
    if selection.sparse is not None:
        counts = np.bincount(selection.sparse.indices)
        rare += map(str, np.flatnonzero((counts > 0) & (counts < fewest)).tolist())
    if not rare:
        return []
    subject = f"column {listing(rare)} has" if len(rare) == 1 else f"columns {listing(rare, 5)} each have"
    if min_category_rows is None:
        return [
            f"The {subject} a category of fewer than {fewest} rows, which the sums that leave the site can give away. "
            "Merge rare categories, or have the node refuse them with --min-category-rows."
        ]
    raise DataError(
        f"{subject} a category with fewer rows than the minimum of {fewest} that this node's owner set with "
        "--min-category-rows; merge rare categories, or leave the column out of data.features"
    )


def _sets_few_apart(values: Values, fewest: int) -> bool:
    """Numbers count too if all but a few rows share one, as in a column of 0 and 1."""
    if isinstance(values, Categories):
        return bool(np.bincount(values.codes).min() < fewest)
    found, counts = np.unique(values[: 2 * fewest], return_counts=True)
    others = np.count_nonzero(values != found[counts.argmax()])
    return bool(0 < others < fewest and others <= len(values) / 2)
