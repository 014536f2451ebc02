"""What JupyterLab shows of a chapter under `make lab`. This is not a Sphinx extension.

JupyterLab does not read MyST. So a chapter's markup is rewritten on opening and put back on saving:
each replacement carries its original unseen, and each added cell is marked.
"""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import jupytext
import yaml
from nbformat.v4 import new_markdown_cell
from plain_markdown import open_fold
from pybtex.database import parse_file
from pybtex.richtext import Text

_ROLE = re.compile(r"\{(cite:[tp]|glue:text|eq|numref|ref)\}`([^`\"]+)`")
_EQUATION_END = re.compile(r"\$\$ *\(([\w-]+)\)(?= *$)", re.M)
_TARGET = re.compile(r"^\(\S+\)=$", re.M)
_FENCE = re.compile(r"(`{3,}|:{3,})(?:\{([\w-]+)\})? *(.*)")
_BOXES = {"note": "info", "warning": "warning"}
_REPLACED = [
    re.compile(r'<span data-myst="([^"]*)">.*?</span>'),
    re.compile(r"\\tag\{[\d.]+\}\$\$<!--(\S*?)-->"),
    re.compile(r"<!--MyST (\S*?)-->.*?<!--end-->", re.S),
]
_ADDED = {"editable": False, "added_for_lab": True}
_NOTICE = (
    "*A name such as ⟨`name`⟩ in the text stands for a number that depends on the parameters. "
    "Run the cells, and one of them prints it.*"
)


@lru_cache
def _cells(source: str) -> list:
    """Parse a page once: opening any chapter needs the labels of them all."""
    return jupytext.reads(source, "md:myst" if "```{code-cell}" in source else "md").cells


def _figure(cell: Any) -> dict[str, str]:
    return cell["metadata"].get("mystnb", {}).get("figure", {})


def _plain(tex: object) -> str:
    return str(Text.from_latex(str(tex).replace("\\&", "and")))


def _block(original: str, shown: str) -> str:
    return f"<!--MyST {quote(original)}-->\n\n{shown}\n\n<!--end-->"


def _directives(text: str) -> str:
    """Rewrite the lines that open and close dropdowns, boxes and rubrics."""
    lines: list[str] = []
    opened: list[tuple[str, str | None]] = []
    for line in text.split("\n"):
        shown = None
        if match := _FENCE.fullmatch(line):
            fence, kind, title = match.groups()
            if opened and line == opened[-1][0]:
                shown = opened.pop()[1]
            elif kind == "dropdown":
                shown = open_fold(title)
                opened.append((fence, "</details>"))
            elif kind in _BOXES:
                shown = f'<div class="alert alert-{_BOXES[kind]}">\n\n**{kind.title()}** {title}'
                opened.append((fence, "</div>"))
            else:
                shown = f"## {title}" if kind == "rubric" else None
                opened.append((fence, shown and ""))
        lines.append(line if shown is None else _block(line, shown))
    return "\n".join(lines)


class _Page:
    """The numbers, citations and links that the markup of one page stands for."""

    def __init__(self, path: Path, book: Path) -> None:
        self.path, self.cited = path, set[str]()
        self.works = parse_file(book / "references.bib").entries
        self.labels: dict[str, tuple[Path, str]] = {}
        parts = yaml.safe_load((book.parent / "_toc.yml").read_text(encoding="utf-8"))["parts"]
        listed = [(one["file"], "numbered" in part) for part in parts for one in part["chapters"]]
        for index, (file, numbered) in enumerate(listed, 1):
            self._read_labels(book.parent / f"{file}.md", f"{index}." if numbered else "")

    def _read_labels(self, path: Path, chapter: str) -> None:
        cells = _cells(path.read_text(encoding="utf-8"))
        text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        for count, figure in enumerate(filter(None, map(_figure, cells)), 1):
            self.labels[figure.get("name", "")] = path, f"Fig. {chapter}{count}"
        for count, label in enumerate(_EQUATION_END.findall(text), 1):
            self.labels[label] = path, f"({chapter}{count})"
        for label, heading in re.findall(r"(?m)^\((\S+)\)=\s+#+ (.*)", text):
            self.labels[label] = path, heading
        self.labels.pop("", None)

    def _authors(self, key: str) -> list[str]:
        return [_plain(" ".join(one.last_names)) for one in self.works[key].persons["author"]]

    def _citation(self, key: str, form: str) -> str:
        self.cited.add(key)
        names = self._authors(key)
        who = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        return form.format(who, self.works[key].fields["year"])

    def reference(self, key: str) -> str:
        fields = self.works[key].fields
        parts = [_plain(fields[name]) for name in ("title", "journal", "note") if name in fields]
        doi = f" <https://doi.org/{fields['doi']}>" if "doi" in fields else ""
        return f"- {', '.join(self._authors(key))} ({fields['year']}). {'. '.join(parts)}.{doi}"

    def _role(self, match: re.Match[str]) -> str:
        role, content = match.groups()
        keys = [key.strip() for key in content.split(",")]
        own_text, _, label = content.removesuffix(">").rpartition("<")
        path, text = self.labels.get(label, (None, ""))
        if role == "glue:text":
            text = f"⟨`{content}`⟩"
        elif role.startswith("cite") and all(key in self.works for key in keys):
            form, whole = ("{} ({})", "{}") if role == "cite:t" else ("{}, {}", "({})")
            text = whole.format("; ".join(self._citation(key, form) for key in keys))
            text = f"[{text}](#References)"
        elif path:
            text = own_text.strip() if own_text and role == "ref" else text
            if path != self.path:
                text = f"[{text}]({Path(os.path.relpath(path, self.path.parent)).as_posix()})"
        else:  # the author should see that it names nothing
            return match[0]
        return f'<span data-myst="{quote(match[0])}">{text}</span>'

    def _tag(self, match: re.Match[str]) -> str:
        _, number = self.labels.get(match[1], (None, ""))
        return rf"\tag{{{number[1:-1]}}}$$<!--{quote(match[0])}-->" if number else match[0]

    def readable(self, text: str) -> str:
        text = _TARGET.sub(lambda match: _block(match[0], ""), _directives(text))
        return _ROLE.sub(self._role, _EQUATION_END.sub(self._tag, text))


def for_lab(cells: list, path: Path, book: Path) -> list:
    """Return the cells with readable prose, captions, references and folded solutions."""
    page, shown = _Page(path, book), []

    def added(text: str) -> Any:
        return new_markdown_cell(page.readable(text), metadata=dict(_ADDED))

    for cell in cells:
        shown.append(cell)
        if cell["cell_type"] == "markdown":
            cell["source"] = page.readable(cell["source"])
        if "hide-cell" in cell["metadata"].get("tags", []):
            cell["metadata"]["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        if figure := _figure(cell):
            _, number = page.labels.get(figure.get("name", ""), (path, "Figure."))
            shown.append(added(f"**{number}** {figure.get('caption', '')}"))
    if any(quote("{glue:text}") in cell["source"] for cell in shown):
        shown.insert(1, added(_NOTICE))
    if page.cited:
        shown.append(
            added("\n".join(["## References\n", *sorted(map(page.reference, page.cited))]))
        )
    return shown


def for_disk(cells: list) -> list:
    """Undo `for_lab`, and keep the reader's edits."""
    kept = [cell for cell in cells if "added_for_lab" not in cell["metadata"]]
    for cell in kept:
        if cell["cell_type"] == "markdown":
            for pattern in _REPLACED:
                cell["source"] = pattern.sub(lambda match: unquote(match[1]), cell["source"])
        for key in "jupyter", "collapsed":
            cell["metadata"].pop(key, None)
    return kept


class ChapterManager(jupytext.AsyncTextFileContentsManager):
    """Jupytext's file manager, with the two conversions for the pages of the book."""

    def _book(self, path: str, model: dict) -> Path | None:
        if path.endswith(".md") and model.get("type") == "notebook" and model.get("content"):
            folders = Path(self.root_dir, path.strip("/")).parents
            return next((one for one in folders if (one / "references.bib").exists()), None)
        return None

    async def get(self, path: str, *arguments: Any, **options: Any) -> dict:
        model = await super().get(path, *arguments, **options)
        if book := self._book(path, model):
            file = Path(self.root_dir, path.strip("/"))
            model["content"]["cells"] = for_lab(model["content"]["cells"], file, book)
        return model

    async def save(self, model: dict, path: str = "") -> dict:
        if self._book(path, model):
            model["content"]["cells"] = for_disk(model["content"]["cells"])
        return await super().save(model, path)
