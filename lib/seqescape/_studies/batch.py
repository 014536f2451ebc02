"""Many ensembles of one size, run piece by piece so that finished pieces can be kept."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from .._model.checks import Floats, whole_number
from .._simulation.dispatch import cut, piece_size, run_pieces
from .._simulation.plan import Plan
from .._simulation.progress import progress_bar
from .._simulation.threads import worker_count
from .checkpoint import Checkpoint, fingerprint

#: The realisations in one piece of a checkpoint. Smaller pieces would leave lanes idle.
_PIECE = 512


class Means(NamedTuple):
    """How a study is run. None of it changes the result."""

    workers: int | None
    progress: bool | None
    client: Any
    checkpoint: str | os.PathLike[str] | None


def run_batch(
    name: str,
    plans: Sequence[Plan],
    realisations: int,
    means: Means,
    keep: Callable[[int, Floats], Floats] = lambda _, times: times,
) -> list[Floats]:
    """Return, for each plan, what ``keep(plan's number, times)`` makes of every realisation."""
    count = whole_number("realisations", realisations, 1, plans[0].most_realisations)
    threads, size = worker_count(means.workers), piece_size(len(plans), count, means.client)
    pieces = cut(len(plans), range(count), size if means.checkpoint is None else _PIECE)
    with (
        closing(Checkpoint(means.checkpoint, fingerprint(name, plans, count))) as store,
        progress_bar(len(plans) * count, "run", means.progress) as bar,
    ):
        done = {piece: rows for piece in pieces if (rows := store.get(piece)) is not None}
        bar.update(sum(map(len, done.values())))
        left = [piece for piece in pieces if piece not in done]
        for piece, times in run_pieces(plans, left, threads, means.client, bar.update):
            done[piece] = keep(piece.plan, times)
            if means.checkpoint is not None:
                store.put(piece, done[piece])
    each = len(pieces) // len(plans)
    return [
        np.concatenate([done[piece] for piece in pieces[start : start + each]])
        for start in range(0, len(pieces), each)
    ]
