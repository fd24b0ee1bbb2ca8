"""The steps from a table to its matrix, as a run takes them."""

from mirrormesh.spec import DataSpec
from mirrormesh.tables import agree, describe, encode


def prepare(table, *, binary=False, private=False, **fields):
    data = DataSpec(**{"target": "y", **fields})
    encoding = agree({"upload": describe(table, data, private=private)}, data, binary=binary)
    return encoding, encode(table, data, encoding, private=private)


def columns(table, **fields):
    """Each feature's values by name, and the target's."""
    encoding, design = prepare(table, **fields)
    features = dict(zip(encoding.features[1:], design.features.T[1:].tolist(), strict=True))
    return {**features, encoding.target: design.target.tolist()}


def one_column(cells, delimiter=";"):
    """A file whose column x holds these cells."""
    return f"x{delimiter}y\n" + "".join(f"{cell}{delimiter}{row % 3}\n" for row, cell in enumerate(cells))
