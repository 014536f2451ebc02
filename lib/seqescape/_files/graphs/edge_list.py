"""An edge list in a table of cells: a source, a target and perhaps a weight in each row."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .common import Options, Raw, key_of, listed, require_nodes
from .numbers import is_missing, is_number, number_values, whole_value
from .text import Row

_NOUN = "(node|region|neuron|cell|vertex|roi|area|channel)?(id|name|label|index)?"
_SOURCE = re.compile(
    rf"{_NOUN}(source|src|from|pre|presynaptic|origin|sender|driver|start){_NOUN}"
    r"|(node|region|neuron|cell|vertex|roi|area|channel|id)(1|a|i)|i|u"
)
_TARGET = re.compile(
    rf"{_NOUN}(target|tgt|dst|dest|destination|to|post|postsynaptic|receiver|driven|end){_NOUN}"
    r"|(node|region|neuron|cell|vertex|roi|area|channel|id)(2|b|j)|j|v"
)
_WEIGHT = re.compile(r"(edge)?weights?|w")
_SERIAL = re.compile(r"|(edge)?(id|index|key|no)|row|unnamed0")


class Header(NamedTuple):
    """The names of the columns, and the number of rows above the data."""

    names: list[str]
    start: int


def _column(pattern: re.Pattern, names: list[str]) -> int | None:
    return next((i for i, name in enumerate(names) if pattern.fullmatch(key_of(name))), None)


def find_header(rows: list[Row], comment: list[str]) -> Header | None:
    """Look near the top for a row that names a source and a target."""
    for start, names in enumerate([comment, *(row.cells for row in rows[:20])]):
        ends = _column(_SOURCE, names), _column(_TARGET, names)
        if None in ends or any(map(is_number, names)):
            continue
        # An edge between nodes called u and v is no header: its names come again.
        later = {cell for row in rows[start:] if row.cells != names for cell in row.cells}
        if not later.intersection(names[end] for end in ends if end is not None):
            return Header(names, start)
    return None


def _unknown_header(rows: list[Row], options: Options) -> Header:
    """Skip titles, and a header in words that we do not know: text where the data have numbers."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    numeric = [i for i, cell in enumerate(rows[-1].cells[:width]) if is_number(cell)]
    nodes = Counter(cell for row in rows for cell in row.cells)
    names: list[str] = []
    for start, (_, cells) in enumerate(rows):
        fits = len(cells) == width and not any(
            cells[i] and not is_number(cells[i]) for i in numeric
        )
        # A title can look just like an edge, but its words name no other node.
        if fits and len(rows) > start + 2 and all(nodes[cell] == 1 for cell in cells[:2]):
            line, second, third = (row.line for row in rows[start : start + 3])
            fits = bool(numeric) or second - line <= third - second
            if fits and not numeric:
                options.notes.append(
                    f"Read line {line} as an edge. If it is a title, start it with #."
                )
        if fits or any(nodes[cell] > 1 for cell in cells[:2] if cell):
            return Header(names, start)
        names = cells if len(cells) == width else []
    return Header([], 0)


def _weight_column(
    columns: list[list[str]], names: list[str], ends: tuple[int, int], options: Options
) -> int | None:
    others = [index for index in range(len(columns)) if index not in ends]
    if options.weight is not None:
        wanted = str(options.weight).casefold()
        for index in others:
            if wanted in {names[index].casefold(), str(index + 1)}:
                return index
        known = listed(names[index] or index + 1 for index in others)
        raise ValueError(f"weight={options.weight!r} is not among its other columns: {known}")
    named = [index for index in others if _WEIGHT.fullmatch(key_of(names[index]))]
    numeric = [
        index
        for index in others
        if any(map(is_number, columns[index][:200]))
        and not (any(names) and _SERIAL.fullmatch(key_of(names[index])) and len(others) > 1)
        and not (any(names) and not names[index] and index == 0)
    ]
    candidates = named or numeric
    if len(candidates) > 1:
        choices = [names[index] or index + 1 for index in candidates]
        raise ValueError(
            f"several columns could hold the weights: {listed(choices)}. Choose one, as in "
            f"weight={choices[0]!r}"
        )
    return candidates[0] if candidates else None


def _number_nodes(
    sources: list[str], targets: list[str], options: Options
) -> tuple[list[str], dict[str, int]]:
    """Return the labels, and the node of each spelling. Numbered nodes go in numerical order."""
    spellings = list(
        dict.fromkeys(name for pair in zip(sources, targets, strict=True) for name in pair)
    )
    numbers = [whole_value(name) for name in spellings]
    if None not in numbers:
        ordered = sorted(number for number in set(numbers) if number is not None)
        place = {number: index for index, number in enumerate(ordered)}
        if absent := ordered[-1] - ordered[0] + 1 - len(ordered):
            options.notes.append(
                f"{absent} node numbers in the range have no edge, and were left out."
            )
        return list(map(str, ordered)), {n: place[whole_value(n) or 0] for n in spellings}
    joined = any(
        a != b and a.casefold() == b.casefold() for a, b in zip(sources, targets, strict=True)
    )
    key = str if options.match_case or joined else str.casefold
    first: dict[str, tuple[int, str]] = {}
    for name in spellings:
        first.setdefault(key(name), (len(first), name))
    if merged := [name for name in spellings if first[key(name)][1] != name]:
        options.notes.append(
            f"Took {listed(merged)} to be nodes already named in another letter case; "
            "match_case=True keeps them apart."
        )
    return [name for _, name in first.values()], {name: first[key(name)][0] for name in spellings}


def read_edges(rows: list[Row], header: Header | None, delimiter: str, options: Options) -> Raw:
    """Return the edges, in the order of the rows."""
    names, start = header or _unknown_header(rows, options)
    if start > bool(names):
        options.notes.append(f"Skipped the title above line {rows[start - bool(names)].line}.")
    rows = [row for row in rows[start:] if row.cells != names]
    if not rows:
        raise ValueError("it has a header but no edges")
    if not names and len(rows) == 1 and len(rows[0].cells) > 3:
        raise ValueError("it holds one row of names and no weights")
    lengths = Counter(len(row.cells) for row in rows)
    if names and names[0] and set(lengths) == {len(names) + 1} and rows[0].cells[0] in {"0", "1"}:
        names = ["", *names]  # R writes row numbers with no heading
    width = len(names) or lengths.most_common(1)[0][0]
    if long := next((row for row in rows if len(row.cells) > width), None):
        raise ValueError(
            f"line {long.line} has {len(long.cells)} cells, not {width}: a name or a number that holds "
            "the delimiter must be in quotation marks"
        )
    columns = [
        [row.cells[i] if i < len(row.cells) else "" for row in rows] for i in range(max(width, 2))
    ]
    names = names or [""] * len(columns)
    texts = [i for i, cells in enumerate(columns) if not any(map(is_number, cells[:200]))]
    source, target = _column(_SOURCE, names), _column(_TARGET, names)
    if source is None or target is None:
        source, target = texts if len(texts) == 2 and texts[0] else (0, 1)
    for index in source, target:
        for row, cell in zip(rows, columns[index], strict=True):
            if not cell or (
                not header and re.fullmatch(r"\d*[.,]\d+", cell) and whole_value(cell) is None
            ):
                raise ValueError(
                    f"line {row.line}, column {index + 1} must name a node, not {cell!r}"
                )

    chosen = _weight_column(columns, names, (source, target), options)
    cells = ["1"] * len(rows) if chosen is None else columns[chosen]
    values = number_values(cells, delimiter, options.decimal)
    for row, cell in zip(rows, cells, strict=True):
        if cell not in values and not is_missing(cell):
            raise ValueError(f"the weight {cell!r:.60} at line {row.line} is not a number")
    titles = [repr(name) if name else f"column {index + 1}" for index, name in enumerate(names)]
    options.notes.append(
        f"An edge list from {titles[source]} to {titles[target]}, with "
        + ("every weight 1." if chosen is None else f"the weights in {titles[chosen]}.")
    )
    labels, node = _number_nodes(columns[source], columns[target], options)
    require_nodes(len(labels))
    ends = tuple(np.array([node[name] for name in columns[index]]) for index in (source, target))
    weights = sparse.coo_array(([values[cell] for cell in cells], ends), (len(labels),) * 2)
    return Raw(weights, labels, lambda i: f"line {rows[i].line}", False, _declared(columns))


def _declared(columns: list[list[str]]) -> str | None:
    """Return "both" if a column, such as Gephi's Type, calls every edge undirected."""
    for cells in columns:
        kinds = {cell.casefold() for cell in cells}
        if kinds == {"directed", "undirected"}:
            raise ValueError(
                "it mixes directed and undirected edges: list each undirected one both ways"
            )
        if kinds == {"undirected"}:
            return "both"
    return None
