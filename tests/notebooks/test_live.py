"""What `make lab` does to a chapter on opening it, and undoes on saving it."""

import re
from types import SimpleNamespace

import jupytext
import myst_nb
import pytest
from IPython.core.formatters import DisplayFormatter
from IPython.core.interactiveshell import InteractiveShell
from live_chapters import for_disk, for_lab

from notebooks.reference import BOOK, MARKUP, pages
from seqescape.book import glue

SAMPLE = BOOK.parent / "tests" / "browser" / "sample.md"


@pytest.mark.parametrize("path", [SAMPLE, *pages()], ids=lambda path: path.stem)
def test_saving_restores_the_source(path):
    notebook = jupytext.read(path)
    before = jupytext.writes(notebook, "md:myst")
    notebook.cells = for_disk(for_lab(notebook.cells, path, BOOK))
    assert jupytext.writes(notebook, "md:myst") == before


@pytest.mark.parametrize("path", pages(), ids=lambda path: path.stem)
def test_no_markup_is_shown(path):
    cells = for_lab(jupytext.read(path).cells, path, BOOK)
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert [match[0] for match in re.finditer(MARKUP, prose)] in ([], ["```{nb-exec-table}"])


def test_glue_prints_in_a_live_notebook(monkeypatch, capsys):
    monkeypatch.delenv("SEQESCAPE_GLUE", raising=False)
    glue("share", 0.256, ".0%")
    assert capsys.readouterr().out == "share: 26%\n"


@pytest.mark.parametrize("text", ["26%", "134.4 ± 0.9", "l'aire", "a\\b"])
def test_glue_keeps_a_number_as_myst_nb_does(monkeypatch, text):
    monkeypatch.setenv("SEQESCAPE_GLUE", "keep")
    sent = []
    shell = SimpleNamespace(
        display_formatter=DisplayFormatter(),
        display_pub=SimpleNamespace(publish=lambda **output: sent.append(output)),
    )
    monkeypatch.setattr(InteractiveShell, "initialized", lambda: True)
    monkeypatch.setattr(InteractiveShell, "instance", lambda: shell)
    glue("name", text)
    myst_nb.glue("name", text, display=False)
    ours, theirs = sent
    assert ours == theirs
