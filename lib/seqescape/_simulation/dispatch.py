"""Pieces of ensembles, run on this machine or on a Dask cluster with the same bits."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .._model.checks import Floats
from .._version import __version__
from .ensemble import escape_times
from .lanes import WIDTH
from .plan import Plan


class Piece(NamedTuple):
    """Some realisations of one of several plans."""

    plan: int
    indices: range


def cut(plans: int, indices: range, size: int) -> list[Piece]:
    """Return pieces of `size` realisations that cover `indices` for each plan."""
    starts = range(0, len(indices), size)
    return [Piece(plan, indices[start : start + size]) for plan in range(plans) for start in starts]


def piece_size(plans: int, realisations: int, client: Any) -> int:
    """Return a size that gives each thread of a cluster a few pieces. Alone, one piece is best."""
    if client is None:
        return realisations
    if not hasattr(client, "submit") or not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed.Client, got {type(client).__name__}")
    threads = max(sum(client.nthreads().values()), 1)
    return max(4 * WIDTH, math.ceil(plans * realisations / (6 * threads)))


def _received(plan: Plan, version: str) -> Plan:
    if version != __version__:
        raise ValueError(f"a worker has seqescape {__version__}, but the client has {version}")
    return plan


def run_pieces(
    plans: Sequence[Plan],
    pieces: list[Piece],
    workers: int,
    client: Any,
    report: Callable[[int], object],
) -> Iterator[tuple[Piece, Floats]]:
    """Yield each piece with its escape times, in the order in which they finish."""
    if client is None:
        for piece in pieces:
            yield piece, escape_times(plans[piece.plan], piece.indices, workers, report)
        return
    from distributed import as_completed

    # A plan travels as a task, not as scattered data, so that a lost worker loses nothing.
    sent = {
        number: client.submit(_received, plans[number], __version__, pure=False)
        for number in {piece.plan for piece in pieces}
    }
    pending = {
        client.submit(escape_times, sent[piece.plan], piece.indices, 1, pure=False): piece
        for piece in pieces
    }
    try:
        for future in as_completed(list(pending), loop=client.loop):
            piece = pending.pop(future)
            yield piece, future.result()
            report(len(piece.indices))
    finally:
        client.cancel([*pending, *sent.values()])
