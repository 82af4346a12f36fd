"""What the messages of `execute_ftl` mean: a goal's steps, and an ending's result."""

import math
from collections.abc import Iterator

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.execution.core import ExecutorCore
from ftl_planner_ros.execution.motion.tip_meter import TipErrors
from ftl_planner_ros.lumen.stored import lumen_from_message
from ftl_planner_ros.ros.messages import trajectory_from_message
from ftl_planner_ros.trajectory.form import check_point_count

Result = ExecuteFTL.Result


def steps_of(request: ExecuteFTL.Goal, core: ExecutorCore) -> Iterator[None]:
    """Raises if the goal's fields do not go together."""
    command, depth_m, speed = request.command, request.depth, request.speed
    if command not in (request.RUN, request.RESUME, request.RETRACT, request.FREE_MOVE):
        raise InvalidOptionError(
            f"Unknown command {command}. Use RUN, RESUME, RETRACT or FREE_MOVE."
        )
    if depth_m and command != request.RETRACT:
        raise InvalidOptionError(
            "Only RETRACT takes a depth. A resumed one keeps the depth it had."
        )
    if not 0 <= depth_m < math.inf:
        raise InvalidOptionError(
            f"The depth is {depth_m:g}. Give metres from the entry, or 0 to leave altogether."
        )
    if (lumen := lumen_from_message(request.lumen)) and command != request.RUN:
        raise InvalidOptionError("Only RUN takes a lumen. A robot that is inside keeps its own.")
    if command in (request.RESUME, request.RETRACT):
        if request.trajectory.points or request.approach:
            raise InvalidOptionError(
                "RESUME and RETRACT take neither a trajectory nor an approach."
            )
        if command == request.RESUME:
            return core.resume(request.correct, speed)
        return core.retract(request.correct, depth_m, speed)
    check_point_count(len(request.trajectory.points))
    trajectory = trajectory_from_message(request.trajectory)
    if command == request.RUN:
        return core.run(trajectory, request.approach, request.correct, speed, lumen)
    if request.correct:
        raise InvalidOptionError("A free move follows no path, so it cannot be corrected.")
    return core.move_freely(trajectory, request.approach, speed)


def code_of(ending: Exception) -> str:
    """The one place where an ending becomes a result code's name. Success is a StopIteration."""
    if not isinstance(ending, FTLError):
        return "SUCCESS" if isinstance(ending, StopIteration) else "INTERNAL_ERROR"
    name = "INVALID_GOAL" if isinstance(ending, InvalidOptionError) else ending.code
    return name if hasattr(Result, name) else "INTERNAL_ERROR"


def result_of(ending: Exception, depth_m: float, errors: TipErrors | None) -> ExecuteFTL.Result:
    code = getattr(Result, code_of(ending))
    if isinstance(ending, StopIteration):
        message = f"Done. The robot is {1e3 * depth_m:.1f} mm deep."
        message = f"{message} {errors.describe()}" if errors else message
    elif isinstance(ending, FTLError):
        message = str(ending)
    else:
        message = f"{ending!r}. The executor's log has details."
    measures = (errors or TipErrors())._asdict()
    return Result(error_code=code, message=message, insertion_depth=depth_m, **measures)
