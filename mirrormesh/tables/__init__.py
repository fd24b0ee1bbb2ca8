"""Reads files that hold a table, and turns their columns into a matrix.

Importing this package is cheap: the parsing libraries load when they are first needed.
"""

from mirrormesh.tables.agreement import agree
from mirrormesh.tables.design import describe, encode, encode_features, linear_predictor
from mirrormesh.tables.export import to_csv
from mirrormesh.tables.formats import read_table
from mirrormesh.tables.limits import MAX_CELLS, MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS, MAX_UNPACKED_BYTES
from mirrormesh.tables.models import Column, Design, Encoding, Schema
from mirrormesh.tables.table import Table

__all__ = [
    "MAX_CELLS",
    "MAX_COLUMNS",
    "MAX_FILE_BYTES",
    "MAX_ROWS",
    "MAX_UNPACKED_BYTES",
    "Column",
    "Design",
    "Encoding",
    "Schema",
    "Table",
    "agree",
    "describe",
    "encode",
    "encode_features",
    "linear_predictor",
    "read_table",
    "to_csv",
]
