"""What every reader is given, what it returns, and the limits that it keeps to."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import IO, Any, TypeVar

from scipy import sparse

MOST_NODES = 20_000
MOST_BYTES = 256 * 2**20
MOST_UNPACKED = 2**30

Found = TypeVar("Found")


@dataclass
class Options:
    """The user's choices that readers need, and the notes that they leave for the user."""

    layout: str | None = None
    variable: str | None = None
    weight: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    match_case: bool = False
    notes: list[str] = field(default_factory=list)


@dataclass
class Raw:
    """Weights as the file has them: with loops, repeats, negative values and NaN for missing ones."""

    weights: sparse.coo_array
    labels: list[str] | None
    place: Callable[[int], str]  # where in the file an entry of `weights` stands
    is_matrix: bool
    direction: str | None = None  # if the format or the file itself says


def raw_matrix(matrix: Any, labels: list[str] | None, where: str = "") -> Raw:
    """Wrap a square matrix, dense or sparse."""
    require_nodes(matrix.shape[0])
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"weights must be real numbers, but are of type {matrix.dtype}")
    weights = sparse.coo_array(matrix.astype(float))
    return Raw(
        weights,
        labels,
        lambda i: f"row {weights.row[i] + 1}, column {weights.col[i] + 1}{where}",
        True,
    )


def require_nodes(count: int) -> None:
    """Refuse a network above the limit."""
    if count > MOST_NODES:
        raise ValueError(f"{count} nodes are above the limit of {MOST_NODES}")


def require_unpacked(size: int) -> None:
    """Refuse contents above the limit."""
    if size > MOST_UNPACKED:
        raise ValueError(f"it unpacks to more than the limit of {MOST_UNPACKED // 2**20} MiB")


def open_zip(data: bytes) -> zipfile.ZipFile:
    """Open an archive whose members are within the limit. Python reads no more than they declare."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    require_unpacked(sum(member.file_size for member in archive.infolist()))
    return archive


def decompressed(data: bytes) -> bytes:
    """Undo gzip, bzip2 or xz, if `data` is one of them."""
    openers: dict[bytes, Callable[..., IO[bytes] | gzip.GzipFile]] = {
        b"\x1f\x8b": gzip.open,
        rb"BZh\d": bz2.open,
        b"\xfd7zXZ": lzma.open,
    }
    for magic, opener in openers.items():
        if re.match(magic, data):
            with opener(io.BytesIO(data)) as stream:
                size = 0
                while block := stream.read(2**24):  # measured first, so that a bomb takes no memory
                    require_unpacked(size := size + len(block))
                stream.seek(0)
                return stream.read()
    return data


def key_of(name: str) -> str:
    """Return `name` without its case, spaces and punctuation, for comparing."""
    return re.sub(r"[\W_]", "", name.casefold())


def listed(names: Iterable[object]) -> str:
    """Quote the first few names."""
    names = list(names)
    return ", ".join(f"{name!r:.60}" for name in names[:8]) + ", ..." * (len(names) > 8)


def choose(candidates: Mapping[str, Found], wanted: str | None, what: str) -> tuple[str, Found]:
    """Return the candidate that ``variable=wanted`` names, or the only one."""
    if wanted is None and len(candidates) > 1:
        raise ValueError(
            f"it holds several {what}: {listed(candidates)}. Choose one, as in "
            f"variable={next(iter(candidates))!r}"
        )
    names = [name for name in candidates if wanted is None or name == wanted]
    names = names or [name for name in candidates if name.casefold() == str(wanted).casefold()]
    if len(names) != 1:
        raise ValueError(f"variable={wanted!r} is not among its {what}: {listed(candidates)}")
    return names[0], candidates[names[0]]
