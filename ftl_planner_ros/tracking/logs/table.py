"""A row of figures for each log. A cell is empty where its log does not say."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ftl_planner_ros.errors import FileError
from ftl_planner_ros.tracking.logs.clearance import Evidence, caveats, clearances, why_unknown
from ftl_planner_ros.tracking.run_file import Run, read_log

Row = dict[str, object]
COLUMNS = (
    "log",
    "log_status",  # whole, cut short or unreadable; only a whole one has figures
    "started_utc",
    "kind",
    "robot",
    "speed_share",
    "corrected",
    "outcome",
    "duration_s",
    "path_duration_s",
    "start_depth_mm",
    "end_depth_mm",
    "tip_error_by",
    "tip_error_mean_mm",
    "tip_error_worst_mm",
    "tip_error_final_mm",
    "correction_most_mm",
    *(
        f"{evidence.name.lower()}_clearance_{figure}"
        for evidence in Evidence
        for figure in ("mm", "at_depth_mm")
    ),
    "wall_force_most_n",
    "note",
    "message",
)
# The action's codes from 200 on. A log has only their numbers, and is read without ROS.
_FIRST_FAILURE = 200
_FAILURES = """
    INTERNAL_ERROR INVALID_GOAL LIMIT_EXCEEDED BUSY NOT_READY NOT_AT_START INSERTED
    NOTHING_TO_RESUME COLLISION REJECTED CANCELED ARM_FAULT TENDON_FAULT STATE_LOST TRACKING_ERROR
    WRONG_ROBOT NO_TRACKER TRACKER_LOST TRACKER_MISMATCH TIP_BLOCKED CORRECTION_LIMIT
"""
CODE_NAMES = {0: "SUCCESS"} | dict(enumerate(_FAILURES.split(), _FIRST_FAILURE))


def row_of(path: Path) -> Row:
    """Has every column. A log that cannot be read gets a row too, whose note says why."""
    row: Row = dict.fromkeys(COLUMNS) | {"log": str(path)}
    try:
        run = read_log(path)
    except FileError as error:
        return row | {"log_status": "unreadable", "note": str(error)}
    row |= _settings(run) | {"note": " ".join(caveats(run))}
    if (ending := run.ending) is None:  # the least of a part would pass for that of the whole
        return row | {"log_status": "cut short"}
    row |= {
        "log_status": "whole",
        "outcome": CODE_NAMES.get(ending.code, ending.code),
        "message": ending.message,
        "duration_s": round(run.duration_s, 2),
        "end_depth_mm": _mm(ending.depth_m),
    }
    if len(run.times_s):
        row["path_duration_s"] = round(run.times_s[-1], 2)
        row["start_depth_mm"] = _mm(run.depths_m[0])
        row["correction_most_mm"] = _mm(run.corrections_m.max()) if run.corrected else None
    if ending.tip_errors_m.any():
        row["tip_error_by"] = "tracker" if ending.measured else "model"
        for name, error_m in zip(("mean", "worst", "final"), ending.tip_errors_m, strict=True):
            row[f"tip_error_{name}_mm"] = _mm(error_m)
    for evidence, profile in (found := clearances(run)).items():
        row[f"{evidence.name.lower()}_clearance_mm"] = _mm(profile.tightest.clearance_m)
        row[f"{evidence.name.lower()}_clearance_at_depth_mm"] = _mm(profile.tightest.depth_m)
    if not found:
        row["note"] = f"No clearance: {why_unknown(run)}."
    elif run.wall_force_n is not None:
        row["wall_force_most_n"] = round(run.wall_force_n, 3)
    return row


def _settings(run: Run) -> Row:
    started = datetime.fromtimestamp(run.started_s, UTC) if run.started_s else None
    return {
        "started_utc": started.strftime("%Y-%m-%dT%H:%M:%SZ") if started else None,
        "kind": run.kind,
        "robot": run.robot_config.name if run.robot_config else None,
    } | ({} if run.kind == "unknown" else {"speed_share": run.speed, "corrected": run.corrected})


def _mm(length_m: float | np.floating) -> float:
    return round(1e3 * float(length_m), 2)
