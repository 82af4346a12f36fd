"""An approach stays out of the entry that it leaves, and of the one that it comes to."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import CollisionError
from ftl_planner_ros.pipeline.approach import plan_approach
from ftl_planner_ros.pipeline.backend import BuiltInBackend
from ftl_planner_ros.pipeline.entry import entry_of

from helpers.motions import HOME, MACHINE
from helpers.planners import bundled, placed
from helpers.scenes import ENTRY, phantom, write_scene

FREE = BuiltInBackend(MACHINE, load_scene(None))
LIMITS = MACHINE.limits.scaled(0.2, 0.2)


@cache
def planned(index, shift=(0, 0, 0), turn=(0, 0, 0)):
    path = Rotation.from_rotvec(turn).apply(placed(4)[index][:7] - ENTRY) + ENTRY + shift
    return path, bundled("fr3_pcc").plan(path).trajectory


def beyond_m(approach, path, radius_m=np.inf):
    """At many times, how far the backbone is past the plane of the path's entry."""
    offsets = MACHINE.backbones(approach.sample(approach.subdivided_times(20))) - path[0]
    direction = (path[1] - path[0]) / np.linalg.norm(path[1] - path[0])
    near = np.linalg.norm(np.cross(offsets, direction), axis=2) < radius_m
    return np.where(near, offsets @ direction, -1).max(axis=1)


def between(first, second, backend=FREE, known=True):
    left = entry_of(MACHINE, first) if known else None
    approach = plan_approach(backend, first.positions[0], second, LIMITS, left)
    assert (approach.positions[[0, -1]] == [first.positions[0], second.positions[0]]).all()
    LIMITS.check(approach)
    return approach


@pytest.mark.parametrize("walled", [False, True])
def test_between_two_plans_with_one_entry(walled, tmp_path):
    scene = load_scene(write_scene(tmp_path, {"a": phantom()}) if walled else None)
    backend = BuiltInBackend(MACHINE, scene)
    for (before, first), (path, second) in pairwise(map(planned, range(12))):
        approach = between(first, second, backend)
        assert max(beyond_m(approach, p).max() for p in (before, path)) < 0.0005
        tips = MACHINE.tips(approach.sample(approach.subdivided_times(4)))
        last = tips[np.flatnonzero(np.linalg.norm(tips - ENTRY, axis=1) > 0.005)[-1] :] - ENTRY
        direction = (path[1] - path[0]) / np.linalg.norm(path[1] - path[0])
        assert np.linalg.norm(np.cross(last, direction), axis=1).max() < 1e-4


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_between_two_entries(seed, known):
    generator = np.random.default_rng(seed)
    shift = (generator.uniform(-0.05, 0.05), 0.08 * (-1) ** seed, generator.uniform(-0.05, 0.05))
    (before, first) = planned(seed)
    (path, second) = planned(11 - seed, shift, tuple(generator.normal(0, 0.2, 3)))
    approach = between(first, second, known=known)
    assert max(beyond_m(approach, p, 0.011).max() for p in (before, path)) < 0.0005


def test_a_robot_that_starts_past_the_entry_first_backs_out_and_then_stays_out():
    path, trajectory = planned(0, (0, 0, 0.06))
    depths_m = beyond_m(plan_approach(FREE, HOME, trajectory, LIMITS), path)
    out = np.argmax(depths_m < 0)
    assert depths_m[0] > 0.02 and np.diff(depths_m[:out]).max() < 1e-6
    assert depths_m[out:].max() < 0.0005


def test_a_start_inside_the_entry_that_was_left_is_refused():
    (path, first), direction = planned(0), entry_of(MACHINE, planned(0)[1]).direction
    assert direction == pytest.approx(
        (path[1] - path[0]) / np.linalg.norm(path[1] - path[0]), abs=0.01
    )
    second = planned(0, tuple(0.02 * direction))[1]
    with pytest.raises(CollisionError, match=r"starts 20\.0 mm inside the entry"):
        between(first, second)
    between(first, second, known=False)


def test_the_planners_own_approach_keeps_out_too():
    (before, first), (path, _) = planned(1), planned(9)
    approach = bundled("fr3_pcc").plan(path, start_state=first.positions[0]).approach
    assert max(beyond_m(approach, p).max() for p in (before, path)) < 0.0005
