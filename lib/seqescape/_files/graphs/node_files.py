"""A second file with one label, or one value of nu, for each node."""

import re

import numpy as np

from ..._model.checks import Floats
from .arrays import as_table
from .common import Options, key_of, listed
from .documents import sheets
from .formats import PathLike, is_workbook, reading, variables_in
from .layout import trimmed
from .numbers import is_number, number_values
from .text import Row, Table, clean, decode, read_table

_HEADING = re.compile(
    r"(node|region|roi|channel|area)?(label|name)s?|(node|region|roi|channel|area)s?"
)


def _table(data: bytes, path: PathLike, options: Options) -> Table:
    """Return the file's cells, with one node to a row."""
    if (variables := variables_in(data, path, options)) is not None:
        lists = {name: np.squeeze(a) for name, a in variables.items() if np.squeeze(a).ndim == 1}
        if len(lists) != 1:
            raise ValueError(f"it must hold exactly one list, but has {listed(lists) or 'none'}")
        table = as_table(next(iter(lists.values())))
    elif is_workbook(data):
        table = next(iter(sheets(data).values()))
    else:
        table = read_table(data, options)
        if _is_one_column(table):
            lines = decode(data, Options(encoding=options.encoding)).replace("\r\n", "\n")
            texts = re.split("[\r\n]", lines)
            table = Table(
                [Row(r.line, [clean(texts[r.line - 1]).strip('"')]) for r in table.rows], " ", []
            )
    rows = trimmed(table)
    if len(rows) == 1:
        rows = [Row(rows[0].line, [cell]) for cell in rows[0].cells]
    return table._replace(rows=rows)


def _is_one_column(table: Table) -> bool:
    """Whether the cells were cut at a space inside a name, or at a decimal comma."""
    rows = [row.cells for row in table.rows]
    if len(rows) < 2:
        return False
    if table.delimiter == ",":
        pieces = [cells for cells in rows[1:] if len(cells) > 1]
        return bool(pieces) and all(
            re.fullmatch(r"-?[01],\d+", ",".join(cells)) for cells in pieces
        )
    words = [[cell for cell in cells if not is_number(cell)] for cells in rows[1:]]
    distinct = len({tuple(cells) for cells in words}) == len(words)
    return table.delimiter == " " and any(words) and not (distinct and max(map(len, words)) == 1)


def _columns(table: Table) -> tuple[list[str], list[list[str]]]:
    """Return the headings, which may be blank, and the columns below any title."""
    rows = [row.cells for row in table.rows]
    width = len(rows[-1])
    while len(rows[0]) < width and len(rows) > 1:
        rows = rows[1:]
    headings = [""] * width
    for start, cells in enumerate(rows[:4]):
        known = any(_HEADING.fullmatch(key_of(cell)) or key_of(cell) == "nu" for cell in cells)
        above_numbers = any(
            is_number(b) and not is_number(a) for a, b in zip(cells, rows[-1], strict=False)
        )
        if len(cells) == width and (known or (above_numbers and start == 0)):
            headings, first = [key_of(cell) for cell in cells], start + 1
    if any(headings):
        rows = rows[first:]
    return headings, [[cells[i] if i < len(cells) else "" for cells in rows] for i in range(width)]


def _names(headings: list[str], columns: list[list[str]]) -> list[str] | None:
    pairs = list(zip(headings, columns, strict=True))
    texts = [cells for _, cells in pairs if not all(map(is_number, cells))]
    headed = [cells for heading, cells in pairs if _HEADING.fullmatch(heading)]
    ranked = [cells for cells in headed if cells in texts] + texts + headed
    return next(
        (cells for cells in ranked if len(set(cells)) == len(cells)), next(iter(ranked), None)
    )


def read_labels(path: PathLike, options: Options) -> list[str]:
    """Return the labels in a row, a column, or the column of names of a table."""
    with reading(path) as data:
        headings, columns = _columns(_table(data, path, options))
        return _names(headings, columns) or columns[-1]


def read_nu(path: PathLike, labels: tuple[str, ...], options: Options) -> Floats:
    """Return one value for each of `labels`: by name if the file has names, and else in order."""
    with reading(path) as data:
        table = _table(data, path, options)
        headings, columns = _columns(table)
        names = _names(headings, columns) if len(columns) > 1 else None
        if names is None and len(columns) == 2 and "nu" not in headings[:1]:
            names = columns[0]
        numeric = [cells for cells in columns if cells is not names and any(map(is_number, cells))]
        if "nu" not in headings and len(numeric) != 1:
            raise ValueError("it must have one column of numbers, or one headed nu")
        cells = columns[headings.index("nu")] if "nu" in headings else numeric[0]
        values = number_values(cells, table.delimiter, options.decimal)
        if wrong := [cell for cell in cells if not np.isfinite(values.get(cell, np.nan))]:
            raise ValueError(f"nu must be a number for every node, unlike {listed(wrong)}")
        if len(cells) != len(labels):
            raise ValueError(f"it has {len(cells)} values for {len(labels)} nodes")
        if names is not None:
            key = str if set(names) == set(labels) else str.casefold
            by_name = dict(zip(map(key, names), cells, strict=True))
            if absent := [label for label in labels if key(label) not in by_name]:
                raise ValueError(f"it has no value for the nodes {listed(absent)}")
            cells = [by_name[key(label)] for label in labels]
        return np.array([values[cell] for cell in cells])
