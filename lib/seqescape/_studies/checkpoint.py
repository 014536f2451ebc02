"""The finished pieces of a study, kept in an SQLite file so that a killed study can go on.

SQLite commits each piece whole or not at all, whenever the process dies.
"""

import hashlib
import os
import sqlite3
from collections.abc import Sequence

import numpy as np

from .._model.checks import Floats
from .._simulation.dispatch import Piece
from .._simulation.plan import Plan
from .._version import __version__


def fingerprint(name: str, plans: Sequence[Plan], realisations: int) -> str:
    """Return a hash of everything that decides a study's bits."""
    digest = hashlib.sha256(f"{name} {__version__} {realisations}".encode())
    for plan in plans:
        for part in (str(plan.seed), *plan.system, *plan.rules):
            digest.update(repr(np.shape(part)).encode() + np.asarray(part).tobytes())
    return digest.hexdigest()


class Checkpoint:
    """The pieces of one study. With no `path` they are kept in memory."""

    def __init__(self, path: str | os.PathLike[str] | None, study: str) -> None:
        self._path = path
        try:
            self._store = sqlite3.connect(":memory:" if path is None else os.path.abspath(path))
        except sqlite3.Error as problem:
            raise ValueError(f"checkpoint {path} cannot be opened: {problem}") from None
        try:
            self._claim(study)
        except (sqlite3.Error, ValueError) as problem:
            self.close()
            raise ValueError(
                f"{path} cannot be this study's checkpoint ({problem}), and was left as it is. "
                "Name another file, or delete it"
            ) from None

    def _claim(self, study: str) -> None:
        with self._store:
            self._store.execute("BEGIN IMMEDIATE")
            if not self._store.execute("SELECT 1 FROM sqlite_master").fetchone():
                self._store.execute("CREATE TABLE study (fingerprint)")
                self._store.execute(
                    "CREATE TABLE pieces (plan, start, data, PRIMARY KEY (plan, start))"
                )
                self._store.execute("INSERT INTO study VALUES (?)", [study])
            # One with no finished piece has nothing to lose, as after a run that was refused.
            empty = "NOT EXISTS (SELECT 1 FROM pieces)"
            self._store.execute(f"UPDATE study SET fingerprint = ? WHERE {empty}", [study])
            if self._store.execute("SELECT fingerprint FROM study").fetchall() != [(study,)]:
                raise ValueError("it is from another network, other parameters or another version")

    def get(self, piece: Piece) -> Floats | None:
        """Return the piece's rows, if it has finished."""
        query = "SELECT data FROM pieces WHERE plan = ? AND start = ?"
        row = self._store.execute(query, [piece.plan, piece.indices.start]).fetchone()
        return row and np.frombuffer(row[0], "<f8").reshape(len(piece.indices), -1)

    def put(self, piece: Piece, rows: Floats) -> None:
        """Keep a finished piece."""
        values = piece.plan, piece.indices.start, rows.astype("<f8").tobytes()
        try:
            with self._store:
                self._store.execute("INSERT OR IGNORE INTO pieces VALUES (?, ?, ?)", values)
        except sqlite3.Error as problem:
            raise OSError(f"checkpoint {self._path} cannot be written: {problem}") from None

    def close(self) -> None:
        """Release the file."""
        self._store.close()
