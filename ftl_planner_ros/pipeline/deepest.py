"""How deep a path can be planned: the longest start of it that meets every condition."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ftl_planner_ros.common import depth_reached_m, site_of
from ftl_planner_ros.errors import (
    CollisionError,
    DeviationError,
    FTLError,
    LumenError,
    PathTooLongError,
    UnreachableError,
    add_sentence,
)
from ftl_planner_ros.paths.path import path_length
from ftl_planner_ros.paths.polyline import arc_lengths
from ftl_planner_ros.pipeline.job import Job
from ftl_planner_ros.pipeline.plan import Plan

_RESOLUTION = 0.005  # of the robot's length
_MAX_TRIES = 14
_FURTHER = 0.025 * np.arange(6, 0, -1)  # of the robot's length, beyond the last end that works
_SAFE_SHARES = (0.8, 0.4)  # of the way to a failure, for when there is no time to search
_TENTHS_PER_M = 10_000  # a message gives a depth in tenths of a millimetre
_TENTHS_BACK = (1, 3, 10, 30)  # the shallower depths to offer, if the deepest does not plan
_SAME_CUT_M = 1e-9
_ENDINGS: dict[type[FTLError], tuple[str, str]] = {
    PathTooLongError: ("length", "the robot's length"),
    UnreachableError: ("reach", "the arm's reach"),
    CollisionError: ("collision", "a collision"),
    DeviationError: ("deviation", "the limit on deviation"),
    LumenError: ("lumen", "the lumen"),
}


def plan_as_deep_as_asked(job: Job, truncate: bool) -> Plan:
    """Without `truncate`, the search only tells a refusal the depth that would work."""
    try:
        return job.plan()
    except tuple(_ENDINGS) as error:
        refusal: FTLError = error
    plan, ending = _deepest(job, refusal)
    if plan is None and truncate and job.deadline.has_cut_short:
        plan = _well_short_of(job, ending)
    if plan is None:
        raise ending if truncate and isinstance(refusal, PathTooLongError) else refusal
    if not truncate:
        raise _with_offer(_earlier_collision(refusal, ending), job, plan)
    depth_m = float(plan.depths_m[-1])
    name, cause = _ENDINGS[type(ending)]
    whole_m = max(path_length(job.waypoints), job.longest.length_m)
    lead = "A deeper try failed, since" if job.deadline.has_cut_short else "Any deeper,"
    beyond = f" {lead} {ending.problem}." if ending.problem else ""
    note = (
        f"Truncated to the first {1e3 * depth_m:.1f} of {1e3 * whole_m:.1f} mm, after waypoint "
        f"{len(plan.waypoints) - 2}, by {cause}.{beyond}"
    )
    return replace(plan, ended_by=name, warnings=(note, *plan.warnings))


def _deepest(job: Job, failure: FTLError) -> tuple[Plan | None, FTLError]:
    """The deepest plan, and why a deeper one fails."""
    if isinstance(failure, PathTooLongError):
        try:
            return job.plan(job.longest.length_m), failure
        except FTLError as error:
            failure = error
    if (site := site_of(failure)) is None or site.depth_m is None or type(failure) not in _ENDINGS:
        return None, failure  # it is not the depth that is wrong
    start_m = job.options.start_depth_m
    best, low_m, ending = _bracket(job, None, start_m, failure)
    free_tip = job.options.method.frees_tip
    while free_tip and best is not None and isinstance(ending, DeviationError | LumenError):
        if (further := _further(job, low_m)) is None:
            break
        best, low_m, ending = _bracket(job, *further, failure)
    spare_m = 2 * _RESOLUTION * job.robot.length_m
    pressed = isinstance(ending, CollisionError) and low_m - spare_m > start_m
    if best is not None and pressed and job.deadline.allows_retry():
        # Pressed against a face, the body gives up millimetres of deviation for a hair of depth.
        with suppress(FTLError):
            easier = job.plan(low_m - spare_m)
            best = easier if easier.worst_deviation_m < best.worst_deviation_m - spare_m else best
    return best, ending


def _bracket(
    job: Job, best: Plan | None, low_m: float, failure: FTLError
) -> tuple[Plan | None, float, FTLError]:
    """From `low_m` on, the last plan before one that fails, its depth, and that failure.

    A shorter path is planned afresh, and often gets further than the long one did before it
    failed. So that place is only the first guess, from which the steps grow until they bracket.
    """
    resolution_m = _RESOLUTION * job.robot.length_m
    high_m, stride_m = job.longest.length_m, resolution_m
    for tries in range(_MAX_TRIES):
        if best is not None:
            depth_m = min(low_m + stride_m, (low_m + high_m) / 2)
        elif (failed_m := depth_reached_m(failure)) > low_m + resolution_m:
            depth_m = max(min(failed_m - resolution_m / 2, high_m - stride_m), low_m + resolution_m)
        else:  # it failed at once, though perhaps only in preparing for what comes later
            depth_m = np.inf if tries else low_m + 4 * resolution_m
        if high_m - low_m <= 1.001 * resolution_m or depth_m >= high_m:
            break
        if not job.deadline.allows_retry():
            break
        stride_m *= 3 if tries else 1
        try:
            best, low_m = job.plan(depth_m), depth_m
        except FTLError as error:
            high_m, failure = depth_m, error if type(error) in _ENDINGS else failure
    return best, low_m, failure


def _further(job: Job, low_m: float) -> tuple[Plan, float] | None:
    """A free tip may cut a sharp bend that it passes, but not one that has the target in it."""
    for share in _FURTHER:
        if (depth_m := low_m + share * job.robot.length_m) < job.longest.length_m:
            if not job.deadline.allows_retry():
                break
            with suppress(FTLError):
                return job.plan(depth_m), depth_m
    return None


def _well_short_of(job: Job, failure: FTLError) -> Plan | None:
    """A start that very likely plans at once, so that a slow computer still gets an answer."""
    start_m, failed_m = job.options.start_depth_m, depth_reached_m(failure)
    if type(failure) in _ENDINGS and failed_m > start_m:
        for share in _SAFE_SHARES:
            with suppress(FTLError):
                return job.plan(start_m + share * (failed_m - start_m))
    return None


def _earlier_collision(refusal: FTLError, ending: FTLError) -> FTLError:
    """The check stops at any collision that it meets, and the search has found the first."""
    both = isinstance(refusal, CollisionError) and isinstance(ending, CollisionError)
    return ending if both and depth_reached_m(ending) < depth_reached_m(refusal) else refusal


def _with_offer(refusal: FTLError, job: Job, deepest: Plan) -> FTLError:
    """The refusal, with a depth at which its waypoints can be cut to get a plan."""
    refusal.depth_m, shown_mm = _offer(job, deepest)
    job.deadline.mark(refusal)  # first, so that advice on the offer can follow the offer
    offer = f"can be planned to a depth of {shown_mm} mm."
    if 0 < depth_reached_m(refusal) < refusal.depth_m:
        add_sentence(refusal, f"A shorter path gets another motion, so it {offer}")
    else:
        add_sentence(refusal, f"It {offer}")
    return refusal


def _offer(job: Job, deepest: Plan) -> tuple[float, str]:
    """A depth and its millimetres for a message. Cut at either, the waypoints have been planned.

    A user cuts along the waypoints' polyline, which is shorter than a spline and longer than a
    filtered path. And at the edge of what plans, a cut that is a hair shorter may fail.
    """
    kept_m, depth_m = float(arc_lengths(deepest.waypoints)[-1]), float(deepest.depths_m[-1])
    depth_m = kept_m if kept_m < depth_m - _SAME_CUT_M else depth_m

    def plans(arc_m: float) -> bool:
        if abs(arc_m - kept_m) < _SAME_CUT_M:
            return True
        with suppress(FTLError):
            return job.deadline.allows_retry() and job.cut_at(arc_m).plan() is not None
        return False

    tenths = int((depth_m + _SAME_CUT_M) * _TENTHS_PER_M)
    for back in (0, *_TENTHS_BACK):
        shown_m = (tenths - back) / _TENTHS_PER_M
        offered_m = shown_m if back else depth_m
        if shown_m > 0 and all(map(plans, {offered_m, shown_m})):
            return offered_m, f"{1e3 * shown_m:.1f}"
    return kept_m, f"{1e3 * kept_m:.4f}"  # the one cut that is known to plan
