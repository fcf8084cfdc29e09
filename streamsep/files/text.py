"""Text and tables as editors and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.opening import read_bytes

LIMIT_MB = 16
UNDECODED = "\ufffd"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
# Not a column headed `#`, nor a spreadsheet's error value such as `#DIV/0!` or `#N/A`.
_COMMENT = re.compile(r"\s*#(?![,;\t|]|[A-Z/0]+[!?,;\t]|N/A)")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # left by pasting from a page or a chat
_LONGEST_NUMBER = 64
_SNIFFED_LINES = 200


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


def read_text(path: Path | str, *, limit_mb: float = LIMIT_MB) -> str:
    """Decode UTF-8, -16 or -32, with `\\n` for every line end.

    A legacy code page cannot be told from its bytes, so its letters become `UNDECODED`. That does
    no harm in a comment or a title; a reader refuses it in a value that it needs.
    """
    data = read_bytes(Path(path), limit_mb)
    if data.startswith(b"PK\x03\x04"):
        raise StreamsepError(f"{path} is a workbook or an archive; save it as plain text or CSV")
    text = decode(data)
    if "\0" in text:
        raise StreamsepError(f"{path} is not a text file")
    if text.startswith("{\\rtf"):
        raise StreamsepError(f"{path} is rich text; save it as plain text")
    return _FENCE.sub("", re.sub(r"\r\r?\n|\r", "\n", text).replace("\xa0", " "))


def decode(data: bytes) -> str:
    return data.decode(_encoding(data), errors="replace").replace("\ufeff", "").rstrip("\0\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) > 8 * even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) > 8 * odd.count(0):
        return "utf-16-be"
    return "utf-8"


def write_text(path: Path | str, text: str) -> None:
    with replacing(Path(path)) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def read_rows(path: Path | str) -> list[Row]:
    """A table's trimmed cells, without empty rows, `#` comments or empty cells at a row's end.

    Cells are parted by tabs, semicolons, bars, commas or spaces. Titles and headers are kept.
    """
    lines = read_text(path).split("\n")
    lines = ["" if _COMMENT.match(line) else line for line in lines]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):  # Excel's own hint
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _find_delimiter([line for line in lines if line.strip()][:_SNIFFED_LINES])
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise StreamsepError(f"{path} line {reader.line_num}: not a table ({error})") from error
    return rows


def _find_delimiter(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    numeric = [line for line in bare if re.match(r"[\s,;|]*[-+.]?\d", line)] or bare
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line.strip() for line in numeric) > len(numeric):
            return delimiter
    # A comma that only ever stands inside a number, as in `1,5` or `0,5 1,5`, is a decimal comma.
    words = [word for line in numeric for word in line.split() if "," in word]
    words += [word for line in bare for word in re.findall(r"\S+,\S+", line[:1000])]  # a header's
    return "," if any(parse_number(word) is None for word in words) else " "


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point or a decimal comma, or None."""
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    if len(text) > _LONGEST_NUMBER or not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


def find_column(header: Sequence[str], spellings: Sequence[str]) -> int | None:
    """Where the earliest of these spellings is, going by a heading's letters without its unit."""
    words = [re.sub(r"[^a-z]|sec(ond)?s?\b", "", cell.lower()) or cell.lower() for cell in header]
    return next((words.index(word) for word in spellings if word in words), None)


def quoted(text: object) -> str:
    """A user's value for a message: short, on one line, and with no control characters."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[:61])
    return f'"{shown[:57]}..."' if len(shown) > 60 else f'"{shown}"'
