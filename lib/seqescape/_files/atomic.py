"""Writing a file whole or not at all, and never over another unasked."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def require_writable(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Raise now the error that writing to `path` would meet after a long run."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder")
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists. Name another file, or pass overwrite=True")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"{path} cannot be written: its folder is read-only")


@contextmanager
def writing(path: str | os.PathLike[str], overwrite: bool) -> Iterator[BinaryIO]:
    """Give a file that takes the name `path` only once it is complete and on the disk."""
    require_writable(path, overwrite)
    draft = Path(path).with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            try:
                os.link(draft, path)  # unlike a rename, this fails if the name has just been taken
                return
            except OSError:  # that, or a file system with no links
                require_writable(path, overwrite)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
