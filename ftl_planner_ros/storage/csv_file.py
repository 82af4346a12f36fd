"""Writing a table as CSV that a spreadsheet can open without running any of it."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ftl_planner_ros.storage.atomic import atomic_write

_FORMULA_MARKS = ("=", "+", "-", "@")
_DIGITS = 10  # significant ones, which drops the noise of binary fractions


def write_csv(path: str | Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Writes a header with every key, in the order of first use, and then a line for each row.

    None, a missing key and a number that is not finite give an empty cell. Text that a spreadsheet
    would take for a formula gets an apostrophe in front.
    """
    names = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode(errors="replace"))


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.{_DIGITS}g}" if math.isfinite(value) else ""  # never -0
    text = str(value)
    is_formula = text.lstrip().startswith(_FORMULA_MARKS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if is_formula else text
