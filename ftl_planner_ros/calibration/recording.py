"""Reading a recording: a table with a row for each measurement of pulls and tip."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.storage.atomic import atomic_write
from ftl_planner_ros.storage.notation import METRES_PER_UNIT, folded, length_unit
from ftl_planner_ros.storage.table import Table, read_table
from ftl_planner_ros.storage.text import error_at, quoted

MIN_ROWS = 40
MAX_ROWS = 200_000
_PULL_COLUMN = re.compile(r"(servo|tendon)_?(\d+)")
_TIPS, _TIME_COLUMNS, _LONGEST_ROW_S = ("tip_x", "tip_y", "tip_z"), ("timestamp", "time"), 5.0
_LABEL_COLUMNS = ("patternlabel", "pattern", "label")


@dataclass(frozen=True)
class Recording:
    pulls_m: Array  # (rows, tendons), base segment first
    tips_m: Array  # (rows, 3), along the base frame's axes but from the tracker's origin
    labels: Array  # (rows,) the pattern of motion that each row is part of, or ""
    times_s: Array | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self, chosen: Array) -> "Recording":
        return Recording(self.pulls_m[chosen], self.tips_m[chosen], self.labels[chosen])


def read_recording(path: str | Path, robot: Robot) -> Recording:
    table = read_table(path)
    columns = _pull_columns(table, robot) + [table.index(name) for name in _TIPS]
    if not MIN_ROWS <= len(table.rows) <= MAX_ROWS:
        problem = f"it has {len(table.rows)} rows. Give from {MIN_ROWS} to {MAX_ROWS:,}."
        raise error_at(path, None, problem)
    values_m = table.numbers(columns) * _metres_per_unit(table, columns)
    pulls_m, tips_m = values_m[:, :-3], values_m[:, -3:]
    _check_range(table, "pull", np.abs(pulls_m).max(axis=1), robot.length_m / 2)
    spread_m = np.abs(tips_m - np.median(tips_m, axis=0)).max(axis=1)
    _check_range(table, "tip's distance from the others", spread_m, 3 * robot.length_m)
    return Recording(pulls_m, tips_m, _labels(table), _times(table))


def write_recording(path: Path, names: tuple[str, ...], rows: list[tuple]) -> None:
    """Each row has a time, a label, the pulls and the tip."""
    lines = [",".join(["timestamp", "pattern_label", *(f"{n}_mm" for n in (*names, *_TIPS))])]
    for time_s, label, *values_m in rows:
        values = (f"{1e3 * value_m:.4f}" for value_m in np.concatenate(values_m))
        lines.append(",".join([f"{time_s:.4f}", label, *values]))
    with atomic_write(path) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode())


def _times(table: Table) -> Array | None:
    """They serve only to report the lag, so any that are not rising seconds count as none."""
    for column, name in enumerate(table.names):
        if name in _TIME_COLUMNS and table.units[column] in (None, "", "s"):
            with suppress(FileError):
                times_s = table.numbers([column])[:, 0]
                if (np.diff(times_s) > 0).all() and np.median(np.diff(times_s)) < _LONGEST_ROW_S:
                    return times_s
    return None


def _pull_columns(table: Table, robot: Robot) -> list[int]:
    """`tendon_<n>` goes by its number; `servo_<id>` by its place, as IDs say nothing of order."""
    found = [(i, m) for i, name in enumerate(table.names) if (m := _PULL_COLUMN.fullmatch(name))]
    count = len(robot.tendons.names)
    if len(found) != count or len({match[1] for _, match in found}) > 1:
        problem = (
            f"robot '{robot.name}' has {count} tendons, and {len(found)} columns are named like "
            f"pulls. Name them tendon_1_mm to tendon_{count}_mm, or all servo_<id>_mm in tendon "
            "order."
        )
        raise error_at(table.path, table.header_line, problem)
    if found[0][1][1] == "tendon":
        return [table.index(name) for name in robot.tendons.names]
    return [table.index(match[0]) for _, match in found]  # which refuses a repeated ID


def _metres_per_unit(table: Table, columns: list[int]) -> Array:
    """A column without a unit takes the one on which the others agree."""
    stated = {length_unit(table.units[i]) for i in columns} - {None}
    common = stated.pop() if len(stated) == 1 else None
    scales = []
    for i in columns:
        unit = length_unit(table.units[i]) if table.units[i] else common
        if unit is None:
            problem = (
                f"column {quoted(table.header[i])} has no unit of length. "
                "End its name with one, such as _mm or _m."
            )
            raise error_at(table.path, table.header_line, problem)
        scales.append(METRES_PER_UNIT[unit])
    return np.array(scales)


def _check_range(table: Table, what: str, sizes_m: Array, limit_m: float) -> None:
    if sizes_m.max() > limit_m:
        row = int(np.argmax(sizes_m > limit_m))
        problem = (
            f"the {what} is {sizes_m[row]:.4g} m, which this robot cannot reach. "
            "Check the units in the header, or remove the row."
        )
        raise error_at(table.path, table.lines[row], problem)


def _labels(table: Table) -> Array:
    names = [name.replace("_", "") for name in table.names]
    column = next((names.index(name) for name in _LABEL_COLUMNS if name in names), None)
    texts = [""] * len(table.rows) if column is None else table.texts(column)
    return np.array([folded(text) for text in texts], dtype=object)
