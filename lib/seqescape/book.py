"""What the book's notebooks share. It ships with the library so that each chapter runs alone."""

from collections.abc import Iterable, Sequence

from IPython.display import Markdown, display

from ._plots.style import use_style

__all__ = ["glue", "table", "use_style"]


def glue(name: str, value: object, spec: str = "") -> None:
    """Keep ``format(value, spec)`` for the prose, which shows it with the ``glue:text`` role.

    This is the book's only use of MyST-NB's glue, which Jupyter Book 2 does not have.
    """
    try:
        from myst_nb import glue as keep
    except ImportError:  # a downloaded chapter has no prose to fill
        return
    keep(name, format(value, spec), display=False)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    r"""Show a Markdown table. Cells may hold TeX, with ``\vert`` for a vertical bar."""
    lines = [header, ["---"] * len(header), *rows]
    display(Markdown("\n".join(f"| {' | '.join(map(format, line))} |" for line in lines)))
