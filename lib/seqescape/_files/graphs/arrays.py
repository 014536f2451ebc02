"""Files of named arrays: NumPy's .npy and .npz, and MATLAB's .mat. Nothing is ever unpickled."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from scipy import sparse

from .common import (
    Options,
    Raw,
    choose,
    listed,
    open_zip,
    raw_matrix,
    require_nodes,
    require_unpacked,
)
from .layout import read_cells
from .text import Row, Table

Variables = dict[str, Any]


def _npy(stream: IO[bytes]) -> np.ndarray | None:
    """Return the array, or None if it holds pickled objects."""
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        stream
    )
    if len(shape) == 2:
        require_nodes(min(shape))
    require_unpacked(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return None if dtype.hasobject else formats.read_array(stream, allow_pickle=False)


def numpy_variables(data: bytes, options: Options) -> Variables:
    """Return the arrays of an .npy or .npz file."""
    if data.startswith(b"\x93NUMPY"):
        found = {"array": _npy(io.BytesIO(data))}
    else:
        archive = open_zip(data)
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        found = {name.removesuffix(".npy"): _npy(archive.open(name)) for name in members}
    pickled = [name for name, array in found.items() if array is None]
    if len(pickled) == len(found):
        raise ValueError(
            "it holds pickled objects, which are never loaded: save plain numbers instead"
        )
    if pickled:
        options.notes.append(f"Left out {listed(pickled)}: pickled objects are never loaded.")
    elif {"format", "shape", "data"} <= set(found):
        require_nodes(int(np.max(np.asarray(found["shape"]))))
        return {"array": _validated(sparse.load_npz(io.BytesIO(data)))}
    return {name: array for name, array in found.items() if array is not None}


def _validated(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):  # scipy trusts the indices unless asked
        matrix.check_format(full_check=True)
    return matrix


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays inside MATLAB's structs and cells, under names like data.subjects{2}."""
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _flattened(f"{name}.{field}" if name else field, inner)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        items = list(value if isinstance(value, list) else np.ravel(value))
        if all(isinstance(item, str) for item in items):
            yield name, np.array(items, str)
        else:
            for index, inner in enumerate(items, start=1):
                yield from _flattened(f"{name}{{{index}}}", inner)
    else:
        yield name, _validated(value) if sparse.issparse(value) else np.asarray(value)


def _require_small_mat(data: bytes) -> None:
    """Measure the compressed variables of a version 5 file, which declare no unpacked size."""
    order, position, size = "<" if data[126:128] == b"IM" else ">", 128, 0
    while position + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        if kind == 15:  # the first 8 bytes inside are the tag of the variable, with its length
            tag = zlib.decompressobj().decompress(
                data[position + 8 : position + 8 + min(length, 4096)], 8
            )
            require_unpacked(size := size + struct.unpack(f"{order}II", tag)[1])
        position += 8 + length


def matlab_variables(data: bytes) -> Variables:
    """Return the arrays of a .mat file older than version 7.3."""
    from scipy import io as matlab

    if data.startswith(b"MATLAB"):
        _require_small_mat(data)
    for _, shape, _ in matlab.whosmat(io.BytesIO(data)):
        if len(shape) == 2 and shape[0] == shape[1]:
            require_nodes(shape[0])
    contents = matlab.loadmat(io.BytesIO(data), simplify_cells=True)
    return dict(_flattened("", {k: v for k, v in contents.items() if not k.startswith("__")}))


def hdf5_variables(data: bytes) -> Variables:
    """Return the arrays of a version 7.3 .mat file, which HDF5 stores transposed."""
    import h5py

    size = 0

    def value_of(item: Any, depth: int) -> Any:
        nonlocal size
        require_unpacked(size := size + getattr(item, "nbytes", 0) + 10_000)
        if depth > 20 or "MATLAB_empty" in item.attrs:
            return np.empty(0)
        if isinstance(item, h5py.Group):
            own = [n for n in item if isinstance(item.get(n, getlink=True), h5py.HardLink)]
            fields = {name: value_of(item[name], depth + 1) for name in own if name[0] != "#"}
            if "MATLAB_sparse" not in item.attrs:
                return fields
            parts = [fields.get(name, np.empty(0, int)).ravel() for name in ("data", "ir", "jc")]
            return sparse.csc_array(
                tuple(parts), (int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1)
            )
        if item.external or item.is_virtual:
            raise ValueError(f"{item.name} is stored in another file, which is not followed")
        array = np.asarray(item[()]).T
        if h5py.check_ref_dtype(item.dtype):
            return [value_of(item.file[reference], depth + 1) for reference in array.ravel()]
        if item.attrs.get("MATLAB_class") == b"char":
            lines = [
                row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(array)
            ]
            return lines[0] if len(lines) == 1 else lines
        return array

    with h5py.File(io.BytesIO(data), "r") as file:
        return dict(_flattened("", value_of(file, 0)))


def as_table(array: np.ndarray) -> Table:
    """Return an array, or a list of a spreadsheet's rows, as cells."""
    rows = np.atleast_2d(array).tolist()
    return Table([Row(line, list(map(as_cell, row))) for line, row in enumerate(rows, 1)], "", [])


def as_cell(value: object) -> str:
    """Write a value so that it reads back exactly, whatever the decimal mark of other cells."""
    if isinstance(value, float) and math.isfinite(value):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.17e}"
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return "" if value is None else str(text).strip()


def read_variables(variables: Variables, options: Options) -> Raw:
    """Return the one matrix among `variables`, with the one list of as many names if there is one."""
    arrays = {
        name: value if sparse.issparse(value) or value.ndim == 2 else np.squeeze(value)
        for name, value in variables.items()
    }
    tables = {name: a for name, a in arrays.items() if a.ndim == 2 and a.dtype.kind in "biufc"}
    square = {name: a for name, a in tables.items() if a.shape[0] == a.shape[1] > (len(tables) > 1)}
    lists = {name: a for name, a in tables.items() if a.shape[1] in {2, 3}}
    candidates = lists if options.layout == "edges" else square
    if not candidates:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in list(arrays.items())[:8])
        hint = (
            "If one is an edge list, pass layout='edges'" if lists else "Save one N x N array alone"
        )
        raise ValueError(
            f"it holds no square matrix of numbers, only {shapes or 'nothing'}. {hint}"
        )
    name, matrix = choose(candidates, options.variable, "matrices")
    if len(variables) > 1:
        options.notes.append(f"Took the variable {name!r}.")
    if options.layout == "edges":
        return read_cells(as_table(matrix), options)
    texts = {
        n: a for n, a in arrays.items() if a.dtype.kind in "SU" and a.shape == matrix.shape[:1]
    }
    named = {n: a for n, a in texts.items() if "label" in n.lower() or "name" in n.lower()} or texts
    labels = list(map(as_cell, next(iter(named.values())).tolist())) if len(named) == 1 else None
    if labels and len(set(labels)) == len(labels):
        options.notes.append(f"Took the labels from {next(iter(named))!r}.")
        return raw_matrix(matrix, labels)
    return raw_matrix(matrix, None)
