"""A file that has been read."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from mirrormesh.tables.cells import Cells
    from mirrormesh.tables.models import Sparse


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns of cells. What a column means is decided only when a run selects it."""

    header: tuple[str, ...]
    """The names as written: empty where the file gives none."""
    cells: tuple["Cells", ...]
    row_numbers: NDArray[np.intp]
    """Where each row is in the file, counted from 1 as a spreadsheet does."""
    decimal: str | None = None
    usual_mark: str | None = "."
    """The decimal mark that this kind of file uses, unless its numbers show otherwise."""
    encoding_guessed: bool = False
    header_certain: bool = True
    """False if the names might really be a row of data, which a site must not reveal."""
    suspect_totals: int = 0
    """How many of the last rows look like totals, but not surely enough to leave them out."""
    sparse: "Sparse | None" = None
    """More columns of numbers, named by their index in this matrix. One that is all 0 does not count."""
    default_target: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        """The names of `cells`."""
        return [name or f"column {position}" for position, name in enumerate(self.header, 1)]

    @property
    def rows(self) -> int:
        return len(self.row_numbers)

    @cached_property
    def proven_marks(self) -> frozenset[str]:
        """The decimal marks that columns of numbers show beyond doubt."""
        from mirrormesh.tables.numerals import is_gap, parse_numerals

        marks = {cells.mark for cells in self.cells}
        for cells in self.cells:
            numerals = parse_numerals(cells.texts)
            if (numerals.valid | is_gap(cells.texts)).mean() > 0.5:
                marks.add(numerals.proven_mark())
        return frozenset(mark for mark in marks if mark)
