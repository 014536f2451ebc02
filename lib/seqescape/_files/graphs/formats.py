"""Telling a file's format from its contents, whatever its name says."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from .arrays import Variables, hdf5_variables, matlab_variables, numpy_variables, read_variables
from .common import MOST_BYTES, Options, Raw, decompressed, open_zip
from .documents import read_graphml, read_tvb, read_workbook
from .layout import read_cells
from .text import decode, read_table

PathLike = str | os.PathLike[str]


@contextmanager
def reading(path: PathLike) -> Iterator[bytes]:
    """Give the contents of `path`, and put its name on any error met in making sense of them."""
    with Path(path).open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
        data = b"" if too_large else file.read(MOST_BYTES + 1)
    try:
        if too_large or len(data) > MOST_BYTES:
            raise ValueError(f"it is larger than the limit of {MOST_BYTES // 2**20} MiB")
        yield decompressed(data)
    except ValueError as problem:
        raise ValueError(f"{path}: {problem}") from None
    except Exception as problem:  # each library has its own errors for a damaged file
        raise ValueError(
            f"{path}: it is damaged ({type(problem).__name__}: {problem})"
        ) from problem


def _members(data: bytes) -> list[str]:
    return open_zip(data).namelist() if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) else []


def is_workbook(data: bytes) -> bool:
    """Whether `data` is an .xlsx file."""
    return "xl/workbook.xml" in _members(data)


def variables_in(data: bytes, path: PathLike, options: Options) -> Variables | None:
    """Return the arrays of a NumPy or MATLAB file, and None for any other."""
    if data.startswith(b"\x93NUMPY") or any(name.endswith(".npy") for name in _members(data)):
        return numpy_variables(data, options)
    if data.startswith(b"MATLAB 7.3") or data[512:516] == b"\x89HDF":
        return hdf5_variables(data)
    is_version_4 = Path(path).suffix.lower() == ".mat" and data[:4].count(0) >= 2
    if re.match(rb"MATLAB \d\.\d MAT-file", data) or is_version_4:
        return matlab_variables(data)
    if re.match(b"\x80[\x02-\x05]", data):
        raise ValueError("it is a pickle, which is never loaded: save it as .npy or .csv instead")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or encrypted Excel file: save it as .xlsx or .csv instead")
    return None


def read_raw(data: bytes, path: PathLike, options: Options) -> Raw:
    """Return the weights in a file of any format that we read."""
    if (variables := variables_in(data, path, options)) is not None:
        return read_variables(variables, options)
    if is_workbook(data):
        return read_workbook(data, options)
    if _members(data):
        return read_tvb(open_zip(data), options)
    if re.search(rb"<\?xml|<graphml", data[:2000].replace(b"\0", b"")):
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([-\w]+)", data)
        if (
            declared
            and not options.encoding
            and not codecs.lookup(declared[1].decode()).name.startswith("utf")
        ):
            options = replace(options, encoding=declared[1].decode())
        return read_graphml(re.sub(r"^\s*<\?xml.*?\?>", "", decode(data, options)), options)
    return read_cells(read_table(data, options), options)
