"""Finding a resting robot on its route, by its measured joints."""

from typing import NamedTuple

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.settings import ExecutionSettings, describe_gap
from ftl_planner_ros.execution.way_in.rewinding import wound_back
from ftl_planner_ros.execution.way_in.route import Route


class Location(NamedTuple):
    """The nearest place, and why the robot cannot rejoin the route there (empty if it can)."""

    place_s: float
    stray: str


def find_on_route(
    route: Route, settings: ExecutionSettings, positions: Array, from_s: float, expected_s: float
) -> Location:
    """The robot should be past `from_s`. Where the route passes twice, `expected_s` decides."""
    machine, factor = route.machine, settings.rejoin_factor
    reach = factor * settings.path_tolerance(machine), factor * settings.tip_tolerance_m
    # A servo without torque is unwound by its tendon, which can be wound back in.
    for slack in (False, True):
        place_s = route.nearest(positions, from_s, expected_s, slack)
        on_route = route.trajectory.sample(place_s)
        taut = wound_back(machine, positions, on_route) if slack else positions
        stray = describe_gap(machine, taut, on_route, *reach, "the recorded way")
        shortfall_m = machine.split(on_route - taut)[1].max()
        if not stray and shortfall_m < settings.tendon_path_tolerance_m:
            break
    return Location(place_s, stray)
