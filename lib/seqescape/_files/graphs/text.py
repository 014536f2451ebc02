"""From bytes to rows of cells: the encoding, the comments and the delimiter."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from .common import Options, require_nodes
from .numbers import is_number

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "gb18030", "cp932", "cp949", "big5"]
_DELIMITERS = "\t;|, "  # a tie goes to the earlier
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_NETWORKX_DATA = re.compile(r"\{(?:.*['\"]weight['\"]: *(?:np\.\w+\()?([^,})]+).*)?\}\s*$")


class Row(NamedTuple):
    """The cells of one line, and its number in the file."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """Rows that are not blank, and the delimiter between their cells ("" in a spreadsheet)."""

    rows: list[Row]
    delimiter: str
    comment: list[str]  # the cells of the last comment above the rows, which may be a header


def decode(data: bytes, options: Options) -> str:
    """Return the text of a file, and leave a note if its encoding had to be guessed."""
    encoding = options.encoding or next((e for m, e in _MARKS.items() if data.startswith(m)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not one that Python knows") from None
    except UnicodeError as problem:
        if encoding:
            raise ValueError(
                f"it is not {encoding} text ({problem}). Name its encoding=..."
            ) from None
        encoding = _likely_encoding(data)
        text = data.decode(encoding, "replace")
        options.notes.append(f"Read as {encoding}. If the labels look wrong, name the encoding=...")
    if re.search(r"[\x00-\x08]", text.rstrip("\0")[:10_000]):
        raise ValueError(
            "it is neither text nor a known format: .npy, .npz, .mat, .xlsx or a TVB zip"
        )
    return text.rstrip("\0").translate(_INVISIBLE)


def _likely_encoding(data: bytes) -> str:
    sample = data.decode("utf-8", "replace")
    if 3 * sample.count("\ufffd") <= len(sample) - len(sample.encode("ascii", "ignore")):
        return "utf-8"  # with a stray byte
    if re.search(rb"[\x80-\xff]{3}", data):  # whole words of it: not a Western language
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\s,;\d]+", data[:100_000]))
        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    # Statistics fail on a few accents. Take the code page in which most of them are usual letters.
    odd = bytes(byte for byte in data[:100_000] if byte > 127)
    usual = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßÄÅÉÖØÜœµ°\xa0")
    return max(
        ["cp1252", "mac_roman", "cp850"],
        key=lambda page: sum(letter in usual for letter in odd.decode(page, "replace")),
    )


def clean(cell: str) -> str:
    """Remove padding, and the marks by which spreadsheets keep a cell as text."""
    cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()
    if cell[:1] in {"=", "'"}:
        cell = re.sub(r'^="(.*)"$', r"\1", re.sub(r"^'(?=[-=+@])", "", cell))
    return cell


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    texts = (text for _, text in lines)
    if delimiter == " ":
        texts = (re.sub(r"[\t\xa0]", " ", text).strip() for text in texts)
    reader = csv.reader((text + "\n" for text in texts), delimiter=delimiter, skipinitialspace=True)
    rows, consumed = [], 0
    for cells in reader:  # a quoted cell may span lines
        rows.append(Row(lines[consumed][0], [clean(cell) for cell in cells]))
        consumed = reader.line_num
    return [row for row in rows if any(row.cells)]


def _merit(lines: list[tuple[int, str]], delimiter: str) -> int:
    """Count the lines that `delimiter` cuts into equally many cells that look whole."""
    stronger = _DELIMITERS[: _DELIMITERS.index(delimiter)]

    def is_uncut(cell: str) -> bool:
        if is_number(cell):
            return False
        pieces = re.split(r"[\s,;|]+", cell)
        many_numbers = len(pieces) > 1 and all(map(is_number, pieces))
        return many_numbers or cell.endswith((",", ";")) or any(mark in cell for mark in stronger)

    masked = [(line, re.sub(r'"[^"]*"', "x", text).replace('"', "")) for line, text in lines]
    rows = [
        row.cells for row in _split(masked, delimiter) if not any(map(is_uncut, row.cells[:40]))
    ]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    # A triangle has rows of every length.
    return max(*widths.values(), 0, len(widths) if len(widths) > 2 and delimiter != " " else 0)


def _delimiter(lines: list[tuple[int, str]]) -> str:
    sample = lines[-30:]
    best = max(_DELIMITERS, key=lambda delimiter: _merit(sample, delimiter))
    # In "A B 0,5" the comma is the decimal mark, though it cuts every line alike.
    texts = [text.strip() for _, text in sample if "," in text]
    spaced = [text for text in texts if " " in text and not re.search(r"\D,|,\D|,\d+,", text)]
    if best == "," and 2 * len(spaced) > len(texts):
        return " "
    return (
        best if _merit(sample, best) else next((d for d in _DELIMITERS if d in sample[-1][1]), ",")
    )


def read_table(data: bytes, options: Options) -> Table:
    """Return the cells of a text file."""
    text = decode(data, options)
    if re.fullmatch(r"\s*\[\s*\[[-+\d.eE,\s\[\]]*", text):  # as Python and JSON print a matrix
        text = re.sub(r"\]\s*,?", "\n", " ".join(text.split())).replace("[", "")
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    lines = [(line, text) for line, text in numbered if text.strip()]
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0][1], re.IGNORECASE) if lines else None
    lines, comments = _without_comments(lines[bool(declared) :])
    if not lines:
        raise ValueError("it holds no data")
    if lines[-1][1].rstrip().endswith("}"):
        lines = [(line, _NETWORKX_DATA.sub(lambda m: m[1] or "1", text)) for line, text in lines]
    last = lines[-1][1]
    require_nodes(max(*map(last.count, "\t;,"), len(last.split()) if "," not in last else 0) - 1)
    try:
        delimiter = declared[1] if declared else _delimiter(lines)
        rows = _split(lines, delimiter)
        above = [(line, text.lstrip("#% \t")) for line, text in comments if line < lines[0][0]]
        header = _split(above[-1:], delimiter)
    except csv.Error as problem:
        raise ValueError(
            f"it is not a table; a quotation mark may be unclosed ({problem})"
        ) from None
    if comments:
        options.notes.append(f"Skipped {len(comments)} comment lines, from line {comments[0][0]}.")
    return Table(rows, delimiter, header[0].cells if header else [])


def _without_comments(lines: list[tuple[int, str]]) -> tuple[list, list]:
    """Part data from comments. Neither #DIV/0! nor a name like #1 that also stands inside a line
    starts one.
    """
    marked = {line: text for line, text in lines if re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%)", text)}
    if marked:
        inner = {
            name for _, text in lines for name in re.findall(r"[\t;|, ]([#%][^\t;|, ]+)", text)
        }
        marked = {
            n: text for n, text in marked.items() if re.split(r"[\t;|, ]", text)[0] not in inner
        }
    return [item for item in lines if item[0] not in marked], list(marked.items())
