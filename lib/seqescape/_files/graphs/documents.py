"""The formats with a structure of their own: workbooks, The Virtual Brain's zip and GraphML."""

import io
import math
import re
import warnings
import zipfile
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
from scipy import sparse

from .arrays import as_cell
from .common import (
    Options,
    Raw,
    choose,
    decompressed,
    key_of,
    listed,
    require_nodes,
    require_unpacked,
)
from .layout import read_cells
from .text import Row, Table, clean, decode, read_table


def sheets(data: bytes) -> dict[str, Table]:
    """Return the sheets of an .xlsx workbook that are not empty. A formula gives its last value."""
    import openpyxl

    found, count = {}, 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no cells
        for sheet in openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True
        ).worksheets:
            sheet.reset_dimensions()  # some writers declare them wrongly
            rows = []
            for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                require_unpacked(count := count + 32 * len(values))
                if any(cells := [clean(as_cell(value)) for value in values]):
                    rows.append(Row(line, cells))
            if rows:
                found[sheet.title] = Table(rows, "", [])
    return found


def read_workbook(data: bytes, options: Options) -> Raw:
    """Return the network on the one sheet that holds one."""
    tables = sheets(data)
    if not tables:
        raise ValueError("it holds no data")
    # A sheet of remarks is no candidate, but one with a faulty network is.
    wide = {
        name: t
        for name, t in tables.items()
        if sum(sum(map(bool, r.cells)) > 1 for r in t.rows) > 1
    }
    name, table = choose(tables if options.variable else wide or tables, options.variable, "sheets")
    if len(tables) > 1:
        options.notes.append(f"Took the sheet {name!r}.")
    return read_cells(table, options)


def read_tvb(archive: zipfile.ZipFile, options: Options) -> Raw:
    """Return the connectivity in a zip of The Virtual Brain, where the column drives the row."""
    paths = [PurePosixPath(name) for name in archive.namelist() if not name.endswith("/")]
    paths = [path for path in paths if not path.name.startswith(".")]
    weights = {str(path): path for path in paths if "weight" in path.name.lower()}
    if not weights:
        raise ValueError(
            f"a zip must hold The Virtual Brain's weights.txt, but has {listed(map(str, paths))}"
        )
    name, path = choose(weights, options.variable, "files of weights")
    table = read_table(decompressed(archive.read(name)), options)
    raw = read_cells(table, replace(options, layout="matrix"))
    for other in paths:
        if other.parent == path.parent and re.match("cent(re|er)s", other.name.lower()):
            lines = decode(decompressed(archive.read(str(other))), options).splitlines()
            raw.labels = [line.split()[0] for line in lines if line.strip() and line[0] != "#"]
            if len(raw.labels) != raw.weights.shape[0]:
                raise ValueError(
                    f"{other} has {len(raw.labels)} nodes, and {name} {raw.weights.shape[0]}"
                )
    return replace(raw, direction="columns")


def read_graphml(text: str, options: Options) -> Raw:
    """Return the graph in a GraphML document."""
    import networkx

    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which can unpack without limit")
    require_nodes(len(re.findall(r"<node\s", text)))
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        raise ValueError("it holds several graphs, or nested ones: save one flat graph alone")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about attributes with no declared type
        graph = networkx.parse_graphml(text, force_multigraph=True)
    if not len(graph):
        raise ValueError("it holds no nodes")
    edges = [
        (a, b, graph.graph.get("edge_default", {}) | data) for a, b, data in graph.edges(data=True)
    ]
    name = _weight_attribute([data for *_, data in edges], options)
    options.notes.append(f"Took the weights from {name!r}." if name else "Every weight is 1.")
    weights = [_number(data.get(name)) if name else 1.0 for *_, data in edges]
    index = {node: place for place, node in enumerate(graph)}
    ends = np.array([(index[a], index[b]) for a, b, _ in edges], int).reshape(-1, 2)
    names = (
        [str(data.get(key, "")).strip() for _, data in graph.nodes(data=True)]
        for key in ("label", "Label", "name", "dn_name")
    )
    labels = next((n for n in names if all(n) and len(set(n)) == len(n)), list(map(str, graph)))
    return Raw(
        sparse.coo_array((np.array(weights, float), tuple(ends.T)), (len(graph),) * 2),
        labels,
        lambda i: f"the edge from {edges[i][0]!r} to {edges[i][1]!r}",
        False,
        "rows" if graph.is_directed() else "both",
    )


def _number(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return math.nan


def _weight_attribute(attributes: list[dict], options: Options) -> str | None:
    names = list(
        dict.fromkeys(name for data in attributes for name in data if key_of(name) != "id")
    )
    wanted = [name for name in names if key_of(name) == key_of(str(options.weight or "weight"))]
    if options.weight is not None and not wanted:
        raise ValueError(
            f"weight={options.weight!r} is not among its edges' attributes: {listed(names)}"
        )
    candidates = wanted or [
        name
        for name in names
        if any(not math.isnan(_number(data.get(name))) for data in attributes)
    ]
    if len(candidates) > 1:
        raise ValueError(
            f"several attributes could hold the weights: {listed(candidates)}. Choose one, as in "
            f"weight={candidates[0]!r}"
        )
    return candidates[0] if candidates else None
