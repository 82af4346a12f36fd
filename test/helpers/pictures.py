"""Motions in walls whose clearances are known, for the tests of the view."""

from dataclasses import replace

import numpy as np

from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.pipeline.plan_file import load_plan

from helpers.folders import FIXTURES
from helpers.motions import HOME, MACHINE, REACH

RADIUS_M = MACHINE.robot.config.body_radius_m
POSITIONS = np.linspace(HOME, HOME + REACH, 20)
TIPS_M = MACHINE.tips(POSITIONS)


def narrowing(line_m=TIPS_M, first_m=0.02, last_m=0.015):
    return Lumen(line_m, np.linspace(first_m, last_m, len(line_m)))


def walled_plan():
    """Its tip is 6 mm clear of the wall for most of the way, and 1.5 mm beyond it at the end."""
    plan = replace(load_plan(FIXTURES / "plan_v1.npz"), approach=None)
    shares = plan.depths_m / plan.depths_m[-1]
    radii_m = RADIUS_M + np.interp(shares, [0.8, 1], [0.006, -0.0015])
    return replace(plan, lumen=Lumen(plan.in_arm_frame(plan.backbones[:, -1]), radii_m))
