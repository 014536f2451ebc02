"""A square matrix in a table of cells, with names along its top, its side, both or neither."""

import re
from typing import NamedTuple

import numpy as np

from .common import Options, Raw, key_of, listed, raw_matrix, require_nodes
from .numbers import is_missing, is_number, number_values, whole_value
from .text import Row


class Matrix(NamedTuple):
    """The rows of a matrix, whose first cells are names if it has a `side`."""

    rows: list[Row]
    top: list[str] | None
    side: bool
    numbered: bool = False  # its names are bare numbers, along one edge only

    @property
    def names_agree(self) -> bool:
        """Whether top and side name the same nodes, which only a matrix does."""
        names = [row.cells[0] for row in self.rows]
        return self.side and self.top is not None and _match(self.top, names) is not None

    @property
    def plain_with_no_loops(self) -> bool:
        """Whether the diagonal is zero. In an edge list that would be an edge with no weight."""
        diagonal = ("".join(row.cells[i + self.side :][:1]) for i, row in enumerate(self.rows))
        return not self.side and all(
            is_missing(cell) or whole_value(cell) == 0 for cell in diagonal
        )


def _is_counting(names: list[str]) -> bool:
    """Whether the names only count the nodes, as 0, 1, 2 or V1, V2, V3 do."""
    numbers = [whole_value(re.sub(r"^(V|X|Var|Column ?)", "", name)) for name in names]
    return any(numbers == list(range(start, start + len(names))) for start in (0, 1))


def _match(top: list[str], side: list[str]) -> list[int] | None:
    """Return the column of each row's node, comparing names ever more loosely."""
    for key in str, str.casefold, key_of, lambda name: key_of(name).removeprefix("x"):
        columns = {key(name): index for index, name in enumerate(top)}
        if len(columns) == len(side) and set(columns) == set(map(key, side)):
            return [columns[key(name)] for name in side]
    return None


def find_matrix(rows: list[Row], comment: list[str], spaced: bool) -> Matrix | None:
    """Look for a square block of numbers at the end of the table."""
    start, known = len(rows), {""}
    while start:
        cells = rows[start - 1].cells
        fresh = set(cells[1:]) - known
        if not all(is_number(cell) or is_missing(cell) for cell in fresh):
            break
        known |= fresh
        start -= 1
    # Lines of text with nothing or one number after them are titles, unless the header names them.
    above = rows[start - 1].cells if start else comment
    while start < len(rows) - 1 and _is_title(rows[start], rows[-1], above):
        start, above = start + 1, []
    if start < len(rows) - 2 and rows[start].cells == [str(len(rows) - start - 1)]:
        start += 1  # the number of nodes, on a line of its own
    body = rows[start:]
    if not body:
        return None
    width, first = max(len(row.cells) for row in body), body[0].cells
    side = [row.cells[0] for row in body]

    if len(body) > 2 and not is_number(first[0]) and _match(first[1:], side[1:]) is not None:
        return Matrix(body[1:], first[1:], True)  # numbers for names, under a blank corner
    if len(body) > 2 and len(first) == width - 1 and _match(first, side[1:]) is not None:
        return Matrix(body[1:], first, True)  # the same with no corner at all
    if len(body) == width > 6 and _is_counting(first[1:]) and first[1:] == side[1:]:
        return Matrix(body[1:], first[1:], True)
    if (
        len(body) == width > 2
        and not first[0]
        and _is_counting(first[1:])
        and not is_number(side[1])
    ):
        return Matrix(body[1:], None, True)
    size = len(body)
    set_apart = (
        start and body[0].line - rows[start - 1].line > body[-1].line - body[-2 % size].line > 0
    )
    if spaced and (set_apart or (not is_number(side[-1]) and not set(side) & set(above))):
        above = above if _match(above[-size:], side) else []  # a title of as many words as nodes
    top = above[-size:] if len(above) in {size, size + 1} and all(above[-size:]) else None
    if not all(is_number(name) or is_missing(name) for name in side):
        # Cells that are blank to the end of a row shorten it, as in a triangle.
        fits = width == size + 1 or (width <= size and top is not None and _match(top, side))
        return Matrix(body, top, True) if fits and all(side) else None
    if width == size or (width == size - 1 and len(first) < width):
        return (
            Matrix(body, top if len(above) == size else None, False) if size > 1 or width else None
        )
    if width == size + 1 and top and (_match(top, side) or (_is_counting(side) and not above[0])):
        return Matrix(body, top, True)
    if width == size + 1 > 3 and _is_counting(side):
        return Matrix(body, top, True, numbered=True)
    if width == size - 1 and _is_counting(first):
        return Matrix(body[1:], first, False, numbered=True)
    return None


def find_by_names(rows: list[Row], options: Options) -> Matrix | None:
    """Look for a matrix whose names are not in its first column, or that has columns to spare."""
    last = rows[-1].cells
    for column in [i for i, name in enumerate(last) if name and not is_number(name)][:5]:
        name = last[column].casefold()
        above = (i for i, row in enumerate(rows[:20]) if name in map(str.casefold, row.cells))
        start = next(above, len(rows) - 1) + 1
        header = rows[start - 1].cells
        if column == 0 and header[0] and len(header) == len(last) - 1:
            header = ["", *header]  # no corner
        body = [
            Row(line, cells + [""] * (len(header) + column - len(cells)))
            for line, cells in rows[start:]
        ]
        side = {row.cells[column].casefold() for row in body}
        kept = [i for i, title in enumerate(header) if title.casefold() in side and i != column]
        numeric = (
            is_number(row.cells[i]) or is_missing(row.cells[i]) for row in body for i in kept
        )
        if len(kept) == len(body) == len(side) > 1 and all(numeric):
            if spare := [title for i, title in enumerate(header) if i not in {*kept, column}]:
                options.notes.append(f"Left out the columns {listed(spare)}, which name no row.")
            body = [Row(line, [cells[i] for i in (column, *kept)]) for line, cells in body]
            return Matrix(body, [header[i] for i in kept], True)
    return None


def _is_title(row: Row, last: Row, header: list[str]) -> bool:
    name, short = row.cells[0], len(row.cells) <= min(2, len(last.cells) - 1)
    return (
        short and bool(name) and not is_number(name) and not is_missing(name) and name not in header
    )


def read_matrix(matrix: Matrix, delimiter: str, options: Options) -> Raw:
    """Return the weights, with the columns in the order of the rows."""
    size, skip = len(matrix.rows), int(matrix.side)
    require_nodes(size)
    cells = [row.cells[skip:] + [""] * (size + skip - len(row.cells)) for row in matrix.rows]
    values = number_values((cell for row in cells for cell in row), delimiter, options.decimal)
    for row in matrix.rows:
        if wrong := next((cell for cell in row.cells[skip:] if cell not in values), None):
            raise ValueError(f"{wrong!r} at line {row.line} is not a number with that decimal mark")
    labels = [row.cells[0] for row in matrix.rows] if matrix.side else matrix.top
    columns = list(range(size))
    if labels and matrix.side and matrix.top:
        if (matched := _match(matrix.top, labels)) is not None:
            columns = matched
        elif _is_counting(labels):
            labels = matrix.top
        elif not _is_counting(matrix.top) and labels != matrix.top:
            strays = sorted(set(labels) ^ set(matrix.top))
            raise ValueError(
                f"its rows and columns must name the same nodes, unlike {listed(strays)}"
            )
    if matrix.top and not matrix.side:
        options.notes.append("The rows have no names, and were taken in the order of the columns.")
    if columns != sorted(columns):
        options.notes.append("Put the columns in the order of the rows, by their names.")
    raw = raw_matrix(
        np.array([[values[row[column]] for column in columns] for row in cells]), labels
    )
    entries = raw.weights
    titles = (
        [repr(title) for title in matrix.top] if matrix.top else range(skip + 1, size + skip + 1)
    )
    raw.place = lambda i: (
        f"line {matrix.rows[entries.row[i]].line}, column {titles[columns[entries.col[i]]]}"
    )
    return raw
