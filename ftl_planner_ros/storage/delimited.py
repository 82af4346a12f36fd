"""Splitting delimited text into rows of cells, whichever separator it uses."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

from ftl_planner_ros.storage.notation import parse_number
from ftl_planner_ros.storage.text import error_at

MAX_LINES = 500_000
MAX_LINE_LENGTH = 20_000
SPACES = " "

_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # of two that fit, the earlier wins
_SAMPLED_LINES = 60
# A spreadsheet's #N/A or #DIV/0! is a broken row, which must not vanish as a comment.
_CELL_ERROR = r"#(?:N/?[AVD]\b|[A-Z/0]{3,}[!?]|#*+[,;\t]\s*[-+#\d])"
_COMMENT = re.compile(rf'\s*+(?!{_CELL_ERROR})(?:#+|%+|//|"#(?= )|sep=)')
_TRAILING_COMMENT = re.compile(rf"(?<=\d) ++(?!{_CELL_ERROR})(?:#(?!\d)|//|% ).*")
# A unit in brackets belongs to the name before it.
_WORD = re.compile(r'"([^"]*+)"|(\S++(?: [(\[][^\s)\]]{1,12}[)\]])?)')


class Row(NamedTuple):
    line: int
    cells: list[str]

    def count_numbers(self) -> int:
        return sum(parse_number(cell) is not None for cell in self.cells)

    def width(self) -> int:
        """The number of cells, less the empty ones at the end."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


class Delimited(NamedTuple):
    separator: str
    rows: list[Row]  # all but comments and blank rows
    comments: list[tuple[int, str]]  # line and text, without the comment sign


def split_rows(text: str, path: str | Path) -> Delimited:
    """The rows and the comments of `text`; `path` is for messages."""
    if text.count("\n") > MAX_LINES:
        raise error_at(path, None, f"it has over {MAX_LINES:,} lines. Save fewer rows.")
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > MAX_LINE_LENGTH:
            problem = f"over {MAX_LINE_LENGTH:,} characters. Give each row its own line."
            raise error_at(path, number, problem)
        if sign := _COMMENT.match(line):
            comments.append((number, line[sign.end() :].strip().replace('"', "")))
        elif line.strip():
            lines.append((number, line if '"' in line else _TRAILING_COMMENT.sub("", line)))
    sample = [line for _, line in lines[:: len(lines) // _SAMPLED_LINES + 1]]
    separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate))
    rows = [row for row in _rows(lines, separator, path) if any(row.cells)]
    return Delimited(separator, rows, comments)


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """How well a separator cuts out numbers, then how evenly.

    Three numbers a row are enough: cutting a label such as `Point 7` in two earns nothing.
    """
    rows = [Row(0, split_line(line, separator)) for line in lines]
    counted = [(count, len(row.cells)) for row in rows if (count := row.count_numbers())]
    if not counted:
        return 0, 0
    typical = min(3, median_high(count for count, _ in counted))
    # Tabs that only line columns up give rows of uneven length, which spaces then even out.
    return typical, -len({cells for count, cells in counted if count >= typical})


def _rows(lines: list[tuple[int, str]], separator: str, path: str | Path) -> Iterator[Row]:
    if separator == SPACES:
        yield from (Row(number, split_line(line, SPACES)) for number, line in lines)
        return
    texts = (line.rstrip(" ") + "\n" for _, line in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    problem = 'a quotation mark (") is not closed where its cell ends. Close or remove it.'
    start = 0
    try:
        for cells in reader:
            # A label may span lines, but two stray quotes must not swallow the rows between them.
            if reader.line_num > start + 1 and any(_holds_row(cell, separator) for cell in cells):
                raise error_at(path, lines[start][0], problem)
            yield Row(lines[start][0], [cell.strip() for cell in cells])
            start = reader.line_num
    except csv.Error as error:
        raise error_at(path, lines[start][0], problem) from error


def _holds_row(cell: str, separator: str) -> bool:
    parts = [part.strip() for part in cell.replace("\n", separator).split(separator)]
    return "\n" in cell and Row(0, parts).count_numbers() >= 3
