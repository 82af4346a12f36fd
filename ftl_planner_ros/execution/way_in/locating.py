"""Finding a resting robot on its route, by its measured joints."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.settings import ExecutionSettings, describe_gap
from ftl_planner_ros.execution.way_in.record import Commands, Record
from ftl_planner_ros.execution.way_in.rewinding import wound_back
from ftl_planner_ros.execution.way_in.route import Route
from ftl_planner_ros.paths.polyline import interpolate, subdivide

_TENDONS_DOUBT = 3.0  # in a corrected goal, their distance from the route counts so much less
_STEPS_PER_COMMAND = 50  # of the search between two stored commands
_CLEARLY_NEARER = 0.1  # in units of the route's scale


class Location(NamedTuple):
    """The nearest place, and why the robot cannot rejoin the route there (empty if it can)."""

    place_s: float
    stray: str


def find_on_route(
    route: Route, record: Record, settings: ExecutionSettings, positions: Array
) -> Location:
    """`route` is the record's, as it was taken."""
    machine, factor = route.machine, settings.rejoin_factor
    reach = factor * settings.path_tolerance(machine), factor * settings.tip_tolerance_m
    if record.corrected:
        # The bends' correction changes faster than it is stored, so the arm is the better witness.
        scale = route.scale.copy()
        machine.split(scale)[1][:] *= _TENDONS_DOUBT
        route = replace(route, scale=scale)
    # A servo without torque is unwound by its tendon, which can be wound back in.
    for slack in (False, True):
        place_s = route.nearest(positions, record.goal_start_s, record.place_s, slack)
        on_route = route.trajectory.sample(place_s)
        taut = wound_back(machine, positions, on_route) if slack else positions
        stray = describe_gap(machine, taut, on_route, *reach, "the recorded way")
        shortfall_m = machine.split(on_route - taut)[1].max()
        if not stray and shortfall_m < settings.tendon_path_tolerance_m:
            break
    if record.departure:
        # A robot that was still being led onto the route lies beside it, and has not advanced.
        start, departed_s = record.departure
        line = (route.trajectory.sample(departed_s) - start) / route.scale
        offset = (positions - start) / route.scale
        aside = offset - line * np.clip(offset @ line / max(line @ line, 1e-12), 0, 1)
        if np.linalg.norm(aside) < np.linalg.norm((taut - on_route) / route.scale):
            place_s = departed_s
    if record.commands and not stray:
        place_s = _place_by_commands(route, record.commands, positions, place_s)
    return Location(place_s, stray)


def _place_by_commands(
    route: Route, commands: Commands, positions: Array, nearest_s: float
) -> float:
    """By the arm alone, whose commands are known ahead. `nearest_s` is the route's own answer."""

    def from_arm(joints: Array) -> Array:
        return route.machine.split((joints - positions) / route.scale)[0]

    own_rows = np.arange(len(commands.places_s))
    rows = subdivide(own_rows, _STEPS_PER_COMMAND)
    distances = np.linalg.norm(interpolate(rows, own_rows, from_arm(commands.positions)), axis=1)
    to_route = np.linalg.norm(from_arm(route.trajectory.sample(nearest_s)))
    if distances.min() > to_route + _CLEARLY_NEARER:
        return nearest_s  # the commands are stale, or the robot was moved since
    place_s = float(np.interp(rows[distances.argmin()], own_rows, commands.places_s))
    # If a later draft was lost, the robot may have gone on a little beyond the last command.
    return max(place_s, nearest_s) if distances[-1] <= distances.min() else place_s
