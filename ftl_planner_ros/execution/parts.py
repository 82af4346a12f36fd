"""What a goal has to work with."""

from collections.abc import Callable
from typing import NamedTuple

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.execution.motion.controller_pair import ControllerPair
from ftl_planner_ros.execution.motion.tip_meter import Log
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.tracking.samples import Tracker
from ftl_planner_ros.trajectory.trajectory import Trajectory

Show = Callable[[Trajectory, Trajectory | None], None]  # what is about to run, and its approach


def _no_log(_topic: str, _time_s: float, _values: object) -> None:
    pass


class Parts(NamedTuple):
    """These outlast a goal. An object that is made for one goal takes those that it needs."""

    machine: Machine
    settings: ExecutionSettings
    controllers: ControllerPair
    insertion: Insertion
    obstacles: Obstacles
    tracker: Tracker
    log: Log = _no_log
    show: Show = lambda _trajectory, _approach: None

    @property
    def is_logged(self) -> bool:
        """False if nobody reads the log, so that its values need not be computed."""
        return self.log is not _no_log
