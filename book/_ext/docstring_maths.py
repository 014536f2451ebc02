"""A Sphinx extension that typesets symbols such as T^{k|l}, which docstrings keep as plain text."""

import re
from typing import Any

_SYMBOL = re.compile(r"\b[A-Za-z][_^]\{[^}]*\}(\(t\))?")


def _typeset(app: Any, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    lines[:] = [line if ">>>" in line else _SYMBOL.sub(r":math:`\g<0>`", line) for line in lines]


def setup(app: Any) -> dict[str, bool]:
    """Run on every docstring of the API reference."""
    app.connect("autodoc-process-docstring", _typeset)
    return {"parallel_read_safe": True}
