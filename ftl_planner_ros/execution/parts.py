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


class Parts(NamedTuple):
    """These outlast a goal. An object that is made for one goal takes those that it needs."""

    machine: Machine
    settings: ExecutionSettings
    controllers: ControllerPair
    insertion: Insertion
    obstacles: Obstacles
    tracker: Tracker
    log: Log = lambda _topic, _time_s, _values: None
    show: Show = lambda _trajectory, _approach: None
