"""Whether a table of cells is a matrix or an edge list, and where in it the data start."""

from .common import Options, Raw
from .edge_list import find_header, read_edges
from .matrix import find_by_names, find_matrix, read_matrix
from .numbers import is_missing, is_number, whole_value
from .text import Row, Table


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def trimmed(table: Table) -> list[Row]:
    """Drop the empty columns on the left, and the empty cells at the end of each row."""
    body = [row for row in table.rows if _filled(row) > 1] or table.rows
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in body), default=0)
    rows = []
    for line, cells in table.rows:
        end = max(i for i, cell in enumerate(cells) if cell) + 1
        rows.append(Row(line, cells[min(margin, end - 1) : end]))
    return rows


def _without_footer(rows: list[Row], options: Options) -> list[Row]:
    """Drop closing remarks: lone cells of text that name no node."""
    end = len(rows)
    while end > 1 and _filled(rows[end - 1]) == 1 and not is_number(rows[end - 1].cells[-1]):
        end -= 1
    footer = {row.cells[-1] for row in rows[end:]}
    if not footer or any(footer.intersection(row.cells) for row in rows[:end]):
        return rows
    options.notes.append(f"Skipped the remarks from line {rows[end].line} on.")
    return rows[:end]


def _is_numeric(cells: list[str]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in cells)


def read_cells(table: Table, options: Options) -> Raw:
    """Return the network in a table."""
    rows = _without_footer(trimmed(table), options)
    if not rows:
        raise ValueError("it holds no data")
    matrix = (
        None
        if options.layout == "edges"
        else find_matrix(rows, table.comment, table.delimiter == " ")
    )
    header = None if options.layout == "matrix" else find_header(rows, table.comment)
    if not matrix and not header and options.layout != "edges":
        matrix = find_by_names(rows, options)
    if matrix and (options.layout or matrix.names_agree or header is None):
        body = [row.cells for row in matrix.rows]
        could_be_edges = max(map(len, body)) in {2, 3} and all(
            len(cells) > 1 and None not in map(whole_value, cells[:2]) for cells in body
        )
        if options.layout or matrix.names_agree or not could_be_edges or matrix.plain_with_no_loops:
            return read_matrix(matrix, table.delimiter, options)
        if not matrix.numbered:
            raise ValueError(
                f"a table of {len(body)} x {len(body[0])} numbers could be a matrix or an edge list. "
                "Say which, with layout='matrix' or layout='edges'"
            )
    if options.layout == "matrix" or (
        not options.layout and header is None and _looks_like_a_matrix(rows)
    ):
        raise ValueError(_why_no_matrix(rows))
    return read_edges(rows, header, table.delimiter, options)


def _looks_like_a_matrix(rows: list[Row]) -> bool:
    tail = [row.cells for row in rows[-20:] if _filled(row) > 1]
    numeric = [cells for cells in tail if _is_numeric(cells[1:3])]
    if len(numeric) * 2 <= len(tail):
        return not tail
    return any(len(c) > 3 or (is_number(c[1]) and whole_value(c[1]) is None) for c in numeric)


def _why_no_matrix(rows: list[Row]) -> str:
    start = next(
        (i for i, row in enumerate(rows) if row.cells[1:] and _is_numeric(row.cells[1:])), None
    )
    if start is None:
        return "it holds neither a matrix of numbers nor an edge list"
    skip = 0 if is_number(rows[-1].cells[0]) or is_number(rows[start].cells[0]) else 1
    for line, cells in rows[max(start - 1, 0) :]:
        for column, cell in enumerate(cells[skip:], start=skip + 1):
            if not _is_numeric([cell]) and sum(map(is_number, cells)) * 2 >= len(cells):
                return f"{cell!r:.60} at line {line}, column {column} is not a number"
    body = [row for row in rows[start:] if _is_numeric(row.cells[1:])]
    width = max(len(row.cells) for row in body) - (not is_number(body[-1].cells[0]))
    odd = next((row for row in body if len(row.cells) != len(body[0].cells)), None)
    uneven = f"; line {odd.line} is not as long as line {body[0].line}" if odd else ""
    return (
        f"a matrix must be square, but this has {len(body)} rows of {width} numbers{uneven}. "
        "If it is an edge list, pass layout='edges'"
    )
