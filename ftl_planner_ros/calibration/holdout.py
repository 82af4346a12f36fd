"""Choosing the rows that the fit does not see.

Neighbouring rows are nearly the same measurement, so rows drawn at random would be predicted too
well. Whole patterns of motion are held out instead.
"""

import re

import numpy as np

from ftl_planner_ros.calibration.recording import MIN_ROWS, Recording
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.storage.notation import folded
from ftl_planner_ros.storage.text import quoted

_SHARE = 0.25
_BLOCKS = 20
# A repetition of a pattern, or a pause in it, is still that pattern.
_SAME_PATTERN = re.compile(r"^rep\d+_|_hold$")


def choose_held_out(recording: Recording, label_part: str | None = None) -> Array:
    """A mask of the rows whose label contains `label_part`, or else of about a quarter of them."""
    if label_part is not None:
        return _rows_labelled(recording, label_part)
    numbers: dict[str, int] = {}  # by first appearance, so that spelling cannot change the choice
    patterns = (_SAME_PATTERN.sub("", label) for label in recording.labels)
    groups = np.array([numbers.setdefault(pattern, len(numbers)) for pattern in patterns])
    sizes = np.bincount(groups)
    if sizes.max() > 2 * _SHARE * len(recording) or sizes.max() == 1:  # the labels do not help
        groups = np.arange(len(recording)) * _BLOCKS // len(recording)
        sizes = np.bincount(groups)
    order = np.random.default_rng(0).permutation(len(sizes))
    enough = np.searchsorted(sizes[order].cumsum(), _SHARE * len(recording))
    return np.isin(groups, order[: enough + 1])


def _rows_labelled(recording: Recording, label_part: str) -> Array:
    wanted = folded(label_part)
    held_out = np.array([wanted in label for label in recording.labels])
    if not 0 < held_out.sum() <= len(recording) - MIN_ROWS // 2:
        raise InvalidOptionError(
            f"{held_out.sum()} of {len(recording)} rows have {quoted(label_part)} in their "
            f"pattern_label. Hold out at least one row, and leave at least {MIN_ROWS // 2} to fit."
        )
    return held_out
