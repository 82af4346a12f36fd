"""A request's start state, as a position for every joint."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array, as_floats
from ftl_planner_ros.errors import InvalidOptionError


def resolve_start(machine: Machine, state: Mapping[str, float] | ArrayLike) -> Array:
    """Every joint's position, from names or from an array. Tendons that are left out are at 0."""
    names, count = machine.joint_names, len(machine.arm.joint_names)
    if isinstance(state, Mapping):
        if missing := [name for name in names[:count] if name not in state]:
            raise InvalidOptionError(
                f"start_state lacks {', '.join(missing)}. Give every arm joint."
            )
        state = [state.get(name, 0.0) for name in names]
    given = as_floats(state, "start_state")
    if given.shape not in ((count,), (len(names),)):
        raise InvalidOptionError(
            f"start_state has shape {given.shape}; give {count} arm joints, or all {len(names)}."
        )
    start, limits = np.pad(given, (0, len(names) - len(given))), machine.limits
    inside = (start >= limits.lower) & (start <= limits.upper)
    if not inside.all():
        joint = int(np.argmin(inside))
        raise InvalidOptionError(
            f"start_state has {names[joint]} at {start[joint]:.4g}, outside its range of "
            f"{limits.lower[joint]:.4g} to {limits.upper[joint]:.4g}. Give radians and metres."
        )
    return start
