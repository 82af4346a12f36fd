"""The time limit, on clocks that only a slow back end moves."""

from itertools import count

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from ftl_planner_ros.api import Planner, load_plan, save_plan
from ftl_planner_ros.errors import CollisionError, DeviationError, FTLError, InvalidOptionError
from ftl_planner_ros.paths.truncation import cut
from ftl_planner_ros.pipeline.backend import BuiltInBackend
from ftl_planner_ros.planning import deadline
from ftl_planner_ros.planning.smooth.optimiser import SmoothMotion

from helpers.motions import HOME
from helpers.planners import arc, bundled
from helpers.scenes import ENTRY, ball, box, write_scene

LINE = ENTRY + np.outer(np.linspace(0, 0.16, 9), [1, 0, 0])
NERVE = {"nerve": ball(LINE[6], 0.01, keep_out=True)}  # the tip gets to about 98 mm
BLOCK = {"block": box([0.75, 0, 0.45], [0.3, 0.4, 0.4])}
INTO_BLOCK = arc(12, 1.4, 0.122)  # plans, but not at the first try
NOTICE = "ended the search, so this is the best answer so far"


class Clocks:
    def __init__(self):
        self.real_s = self.computed_s = 0.0

    def compute(self, seconds=1.0):
        self.real_s += seconds
        self.computed_s += seconds

    def starve(self):
        self.real_s += 100

    def compile(self):
        with global_compiler_lock, global_compiler_lock:  # a kernel compiles those that it calls
            self.compute(100)


@pytest.fixture
def clocks(monkeypatch):
    clocks = Clocks()
    monkeypatch.setattr(deadline, "monotonic", lambda: clocks.real_s)
    monkeypatch.setattr(deadline, "process_time", lambda: clocks.computed_s)
    return clocks


@pytest.fixture
def slow(tmp_path):
    """Makes a planner whose back end calls `delay` in each check for collisions."""

    def make(obstacles, delay, detours=BuiltInBackend.detours):
        class SlowBackend(BuiltInBackend):
            def find_collision(self, trajectory, exempt_m):
                delay()
                return super().find_collision(trajectory, exempt_m)

            def detours(self, start, goal):
                return detours(self, start, goal)

        free, scene = bundled("fr3_pcc"), write_scene(tmp_path, obstacles)
        return Planner(free.robot, free.library, scene=scene, _backend=SlowBackend)

    return make


@pytest.mark.parametrize("method", ["smooth", "corridor", "linear"])
@pytest.mark.parametrize(("limit_s", "most_s"), [(None, 6), (2.5, 3)])
def test_a_slow_refusal_ends_with_the_try_that_is_under_way(clocks, slow, method, limit_s, most_s):
    planner = slow(NERVE, clocks.compute)
    with pytest.raises(CollisionError) as unhurried:
        planner.plan(LINE, method, time_limit_s=np.inf)
    unhurried_s = clocks.real_s
    assert unhurried_s > 2 * most_s and not unhurried.value.timed_out
    with pytest.raises(CollisionError) as refusal:
        planner.plan(LINE, method, time_limit_s=limit_s)
    assert clocks.real_s - unhurried_s <= most_s
    assert refusal.value.timed_out and str(refusal.value).count(NOTICE) == 1


def test_whenever_time_runs_out_a_truncated_plan_is_clear_and_says_so(clocks, slow, tmp_path):
    planner = slow(NERVE, clocks.compute)
    whole = planner.plan(LINE, truncate=True, time_limit_s=np.inf)
    assert not whole.timed_out
    for limit_s in np.linspace(0.5, clocks.real_s - 1.5, 5):
        started_s = clocks.real_s
        plan = planner.plan(LINE, truncate=True, time_limit_s=limit_s)
        assert clocks.real_s - started_s <= limit_s + 3
        assert plan.timed_out and NOTICE in plan.warnings[-1] and plan.ended_by == "collision"
        assert 0.07 < plan.depths_m[-1] < 0.0994 and "Any deeper" not in plan.warnings[0]
    save_plan(plan, tmp_path / "plan.npz")
    assert load_plan(tmp_path / "plan.npz").timed_out


def test_a_depth_that_is_offered_in_a_hurry_plans(clocks, slow):
    planner = slow(NERVE, clocks.compute)
    planner.plan(LINE, spline=True, truncate=True, time_limit_s=np.inf)
    with pytest.raises(CollisionError, match=f"{NOTICE}.*can be planned to a depth") as refusal:
        planner.plan(LINE, spline=True, time_limit_s=clocks.real_s - 0.5)
    depth_m = refusal.value.depth_m
    plan = planner.plan(cut(LINE, depth_m), spline=True, time_limit_s=np.inf)
    assert plan.depths_m[-1] == pytest.approx(depth_m)


def test_an_approach_seeks_no_more_detours_once_time_is_up(clocks, slow):
    def useless_detours(_backend, start, goal):
        for _ in range(20):
            clocks.compute(2)
            yield [(start + goal) / 2]

    start = HOME + 1.5 * np.eye(len(HOME))[0]
    in_the_way = bundled("fr3_pcc").machine.base_poses((HOME + start)[None] / 2)[0, :3, 3]
    planner = slow({"post": ball(in_the_way, 0.05)}, lambda: None, useless_detours)
    with pytest.raises(CollisionError, match=f"On the approach.*{NOTICE}"):
        planner.plan(LINE[:4], start_state=start, time_limit_s=3)
    assert clocks.real_s == 4


@pytest.mark.parametrize("method", ["smooth", "corridor"])
def test_a_motion_is_not_optimised_again_once_time_is_up(monkeypatch, method):
    monkeypatch.setattr(deadline, "monotonic", count().__next__)
    monkeypatch.setattr(SmoothMotion, "tightened", lambda *_: pytest.fail("It tried again."))
    with pytest.raises(DeviationError, match=NOTICE) as refusal:
        bundled("fr3_pcc").plan(arc(4), method, max_deviation_m=1e-5, time_limit_s=0.5)
    assert refusal.value.depth_m is None


def test_the_first_try_always_runs_to_its_end(clocks, slow):
    plan = slow({}, clocks.starve).plan(arc(8), start_state=HOME, time_limit_s=1e-6)
    assert plan.approach and not plan.timed_out and plan.warnings == ()


@pytest.mark.parametrize(
    ("delay", "limit_s"), [("starve", None), ("compile", None), ("compile", 1)]
)
def test_a_busy_computer_or_a_first_call_costs_no_retry(clocks, slow, delay, limit_s):
    with pytest.raises(FTLError, match=NOTICE):
        slow(BLOCK, clocks.compute).plan(INTO_BLOCK, time_limit_s=0.5)
    plan = slow(BLOCK, getattr(clocks, delay)).plan(INTO_BLOCK, time_limit_s=limit_s)
    assert not plan.timed_out and plan.depths_m[-1] > 0.17


def test_by_default_a_slow_first_try_leaves_all_the_time_for_the_others(clocks, slow):
    delays_s = iter([100])
    assert not slow(BLOCK, lambda: clocks.compute(next(delays_s, 0))).plan(INTO_BLOCK).timed_out


@pytest.mark.parametrize("limit_s", [0, -1, np.nan, "2", [1]])
def test_a_limit_that_is_no_positive_number_is_refused(limit_s):
    with pytest.raises(InvalidOptionError, match=r"time_limit is .*; give a number above 0\."):
        bundled("fr3_pcc").plan(arc(4), time_limit_s=limit_s)
