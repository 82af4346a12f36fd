"""How near each of a log's bodies came to the wall, and how far each of them can be believed."""

from enum import Enum

import numpy as np
from scipy.ndimage import median_filter

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.profile import Profile, clearance_profile, tip_profile
from ftl_planner_ros.tracking.logs.bodies import Shapes
from ftl_planner_ros.tracking.run_file import Run

_LONGEST_GAP_S = 0.5  # between the twin's samples, before a report says that some are missing
_MEDIAN_OF = 5  # of the tracker's samples, so that an outlier is never the tightest place


class Evidence(Enum):
    """What a clearance is known by. Only the first two are no inference."""

    TRUE = "the twin's true body"
    TRACKED_TIP = "the tracked tip alone"
    ESTIMATED = "the body as estimated from the tracked tip"
    MODEL = "the model at the measured joints"
    PLANNED = "the planned body"


def clearances(run: Run) -> dict[Evidence, Profile]:
    """By each kind of evidence that the log holds from inside its wall, in their order."""
    if run.lumen is None or run.robot_config is None or (bodies := run.bodies) is None:
        return {}
    believed = Shapes(bodies.times_s, bodies.depths_m, bodies.estimated_m)
    sources: dict[Evidence, tuple[Shapes | None, Array | bool]] = {
        Evidence.TRUE: (run.truth, True),
        Evidence.ESTIMATED: (believed, bodies.by_tracker),
        Evidence.MODEL: (believed, ~bodies.by_tracker),
        Evidence.PLANNED: (believed._replace(points_m=bodies.planned_m), True),
    }
    found, radius_m = {}, run.robot_config.body_radius_m
    for evidence, (shapes, own) in sources.items():
        if shapes is not None:
            rows = own & (shapes.depths_m > 0)  # an approach passes the wall on its outside
            points_m, depths_m = shapes.points_m[rows], shapes.depths_m[rows]
            if profile := clearance_profile(run.lumen, points_m, depths_m, radius_m):
                found[evidence] = profile
    if run.measured and (rows := run.depths_m > 0).any():
        tips_m = median_filter(run.tips_m, (_MEDIAN_OF, 1), mode="mirror")[rows]
        if profile := tip_profile(run.lumen, tips_m, run.depths_m[rows], radius_m):
            found[Evidence.TRACKED_TIP] = profile
    return {evidence: found[evidence] for evidence in Evidence if evidence in found}


def best_evidence(found: dict[Evidence, Profile]) -> Evidence | None:
    """What the run is judged by. Without the truth, that is whatever shows it nearest the wall."""
    if Evidence.TRUE in found:
        return Evidence.TRUE
    believed = [each for each in found if each is not Evidence.PLANNED]
    return min(believed, key=lambda each: found[each].tightest.clearance_m, default=None)


def verdict(run: Run, found: dict[Evidence, Profile]) -> str:
    """The least clearance, where it was and what it was judged by, or why there is none."""
    if (evidence := best_evidence(found)) is None:
        return f"The clearance is unknown: {why_unknown(run)}."
    tightest = found[evidence].tightest
    text = f"Least clearance by {evidence.value}: {tightest.describe()}."
    touched = tightest.clearance_m <= 0
    if evidence is Evidence.TRACKED_TIP:
        seen = "By the tracker, it touched the wall. " if touched else ""
        return f"{text} {seen}The rest of the body was not measured, and may have had less."
    if evidence is not Evidence.TRUE:
        doubt = "may have touched the wall" if touched else "can be many millimetres off, and touch"
        return f"{text} That is no measurement: the real body {doubt}."
    if run.wall_force_n:
        return f"{text} It touched the wall, with up to {run.wall_force_n:.2g} N."
    return f"{text} It touched the wall." if touched else text


def why_unknown(run: Run) -> str:
    if run.robot_config is None:
        return "the log is of version 1, which holds no wall"
    return "the goal had no wall" if run.lumen is None else "the robot never moved inside the wall"


def caveats(run: Run) -> list[str]:
    """What keeps the log's clearances from standing for the whole goal."""
    found = []
    if run.ending is None:
        found.append("The log is cut short, so it holds only a part of its goal.")
    if run.truth and run.bodies and len(inside_s := run.bodies.times_s[run.bodies.depths_m > 0]):
        seen_s = np.r_[-np.inf, run.truth.times_s, np.inf]
        after = np.searchsorted(seen_s, inside_s)
        unseen_s = np.minimum(seen_s[after] - inside_s, inside_s - seen_s[after - 1]).max()
        if 2 * unseen_s > _LONGEST_GAP_S:
            found.append("The twin's true body is missing for a part of the motion.")
    return found
