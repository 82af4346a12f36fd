"""Where each tendon's pull is zero, kept on disk so that it outlives the driver."""

import secrets
from pathlib import Path
from typing import Literal

import numpy as np
import yaml

from ftl_planner_ros.common import Array
from ftl_planner_ros.servos.registers import TICKS_PER_TURN
from ftl_planner_ros.storage.atomic import atomic_write
from ftl_planner_ros.storage.yaml_file import Section, load_yaml, validate

_MARKS = range(2000, 16384)  # within the register's range, and clear of its default


class Zero(Section):
    """`ticks` hold for as long as every servo shows `mark`."""

    version: Literal[1] = 1
    mark: int
    ticks: dict[int, int]  # by servo ID

    @classmethod
    def at(cls, ids: list[int], ticks: Array) -> "Zero":
        return cls(mark=secrets.choice(_MARKS), ticks=dict(zip(ids, ticks.tolist(), strict=True)))

    @classmethod
    def load(cls, path: Path) -> "Zero":
        return validate(cls, load_yaml(path), path)

    def save(self, path: Path) -> None:
        with atomic_write(path) as stream:
            stream.write(yaml.safe_dump(self.model_dump(), sort_keys=False).encode())

    def of(self, ids: list[int]) -> Array:
        return np.array([self.ticks[servo] for servo in ids])

    def recounted(self, ids: list[int], ticks: Array, lost: Array) -> "Zero":
        """With the zero of each `lost` servo moved by whole turns to within half a turn of it.

        The encoder is absolute within a turn, so a restart changes a position by whole turns only.
        """
        turns = np.where(lost, np.round((ticks - self.of(ids)) / TICKS_PER_TURN), 0).astype(int)
        moved = self.of(ids) + turns * TICKS_PER_TURN
        return Zero(mark=self.mark, ticks=dict(zip(ids, moved.tolist(), strict=True)))
