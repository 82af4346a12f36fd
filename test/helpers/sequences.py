"""Random sequences of goals and mishaps on the scripted robot, with what must hold throughout.

`python -m helpers.sequences FIRST LAST`, in the folder `test`, runs a range of seeds.
"""

import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from ftl_planner_ros.api import Planner
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.way_in import store
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line

from helpers.motions import MACHINE
from helpers.scenes import small_library
from helpers.servos import TICK_M
from helpers.tracked import ROBOT, Rod, TrackedScene

FORK_M, LENGTH_M, STEP_M = 0.02, 0.07, 0.001
DEPTH_TOLERANCE_M = 0.0003
RADII_M = [0.03, 0.04, 0.06, 0.12]  # the first takes a segment to its limit
# What a goal may end in. Anything else, such as TRACKING_ERROR, would be the executor's own doing.
ENDINGS = {None, "KILLED", "CANCELED", "NOTHING_TO_RESUME"}
CORRECTED_ENDINGS = {"NO_TRACKER", "TRACKER_LOST", "TRACKER_MISMATCH"}
CORRECTED_ENDINGS |= {"TIP_BLOCKED", "CORRECTION_LIMIT"}


class Killed(BaseException):
    """The executor's process ends, so nothing of the goal's is run any more."""


@cache
def planner():
    return Planner(ROBOT, small_library())


def branch(turn_rad, radius_m):
    """A gentle trunk, and after the fork an arc towards this side. It has a point in every step."""
    arcs_m = np.arange(0, LENGTH_M + STEP_M / 2, STEP_M / 10)
    side = np.clip(arcs_m - FORK_M, 0, None) / radius_m
    aside = np.sin(side)
    headings = np.c_[np.cos(side), aside * np.cos(turn_rad), aside * np.sin(turn_rad) + 3 * arcs_m]
    steps_m = headings / np.linalg.norm(headings, axis=1, keepdims=True) * STEP_M / 10
    return np.array([0.6, 0, 0.45]) + np.vstack([np.zeros(3), steps_m[:-1].cumsum(axis=0)])[::10]


def write_at_once(work):
    """In the place of the writer's thread, so that a seed always loses the same drafts."""
    (done := Future()).set_result(work())
    return done


class Sequence:
    def __init__(self, seed, folder):
        self.draw = draw = np.random.default_rng(seed)
        self.branches = [branch(draw.uniform(0, 7), draw.choice(RADII_M)) for _ in range(3)]
        self.path, self.endings, self.log, self.halts = self.branches[0], Counter(), [], []
        self.corrected_share = draw.choice([0.0, 0.5, 0.9])
        self.ever_corrected, self.worst_depth_m = False, 0.0
        self.robot = robot = TrackedScene(folder, Rod(seed, draw.uniform(0, 1)), seed=seed)
        robot.tendons.tick_m = TICK_M
        robot.configure(approach_speed=0.8)
        robot.start_at(self.plan(0.01).positions[0])

    def play(self):
        for _ in range(self.draw.integers(3, 7)):
            inside = [self.go_on] * 3 + [self.resume, self.retract, self.turn_off, self.restart]
            choices = inside if self.robot.insertion.inserted else [self.go_on] * 4 + [self.resume]
            choices[self.draw.integers(len(choices))]()
        insertion = self.robot.insertion
        entered_blind = insertion.inserted and np.array_equal(
            insertion.record.route.positions[0], insertion.entry
        )
        assert self.do("get out", lambda core: core.retract(), mishaps=False) is None
        assert not insertion.inserted
        if entered_blind:  # nothing put the body's tip at the entry, so the joints must be back
            tip_m = MACHINE.tips(self.robot.commands[-1][None])[0]
            assert np.linalg.norm(tip_m - self.path[0]) < DEPTH_TOLERANCE_M, (
                "It is not at the entry."
            )
        else:  # the entry faces along x, and the body may miss its model's length by a little
            assert self.robot.body.marker(None)[0] < self.entry_x_m() + 0.002, "It is still inside."
        self.check_commands()

    def entry_x_m(self):
        """A tracker that was knocked before the line-up has begun the way in a little inside."""
        rows = self.robot.truth
        lined_up = [
            row[2][-1, 0] for before, row in pairwise(rows) if before[0] == "align" != row[0]
        ]
        knocked = any("bump" in line for line in self.log)
        return max([self.path[0, 0], *lined_up[-1:]]) if knocked else self.path[0, 0]

    def plan(self, depth_m):
        insertion, here = self.robot.insertion, {}
        if insertion.inserted:  # as the planner's node reads the executor's status
            here = {"start_state": insertion.place - insertion.offset}
            here["start_depth_m"] = insertion.depth_m
        path = self.path[: 1 + round(depth_m / STEP_M)]
        return planner().plan(path, max_tip_speed_m_s=0.04, **here).trajectory

    def go_on(self):
        insertion = self.robot.insertion
        stride_m = self.draw.choice([0.002, 0.01, 0.03, 0.07]) + 0.003 * (not insertion.inserted)
        if insertion.depth_m > LENGTH_M - 0.002:
            return self.retract()
        try:
            goal = self.plan(min(insertion.depth_m + stride_m, LENGTH_M))
        except FTLError as error:  # the planner may find no way on, but must find the robot
            assert error.code in ("COLLISION", "UNREACHABLE"), error
            return self.endings.update(["no plan"])
        correct, approach = self.corrects(), not insertion.inserted
        self.do(f"run, corrected: {correct}", lambda core: core.run(goal, approach, correct))

    def resume(self):
        correct = self.corrects()
        self.do(f"resume, corrected: {correct}", lambda core: core.resume(correct))

    def retract(self, most_m=np.inf):
        depth_m = min(self.draw.uniform(-0.2, 1) * self.robot.insertion.depth_m, most_m)
        depth_m, correct = max(depth_m, 0.0), self.corrects()
        name = f"retract to {1e3 * depth_m:.1f} mm, corrected: {correct}"
        if self.do(name, lambda core: core.retract(correct, depth_m)) is None and depth_m > 0.0005:
            assert abs(self.robot.insertion.depth_m - depth_m) < DEPTH_TOLERANCE_M

    def turn_off(self):
        self.retract(FORK_M - 0.002)
        if self.robot.insertion.depth_m < FORK_M - 0.001:
            self.path = self.branches[self.draw.integers(3)]
            self.go_on()

    def restart(self):
        self.log.append("restart")
        self.robot.restart()
        self.robot.wait(0.15)
        self.check_depth(self.planned_tip_m())

    def corrects(self):
        correct = bool(self.draw.random() < self.corrected_share)
        self.ever_corrected |= correct
        return correct

    def do(self, name, goal, mishaps=True):
        """Runs a goal, of which about half meet a mishap. Returns the code that ends it."""
        robot, draw = self.robot, self.draw
        kinds = ["none"] * 4 + ["cancel", "kill"] * 2 + ["silent", "freeze", "bump"]
        kind = draw.choice(kinds) if mishaps else "none"
        # Most strike along the path, where a goal spends the lesser part of its time.
        phases = ("follow", "retract", "settle") if draw.random() < 0.8 else None
        left_s = draw.uniform(0, 0.9) if phases else draw.uniform(0, 4)
        self.log.append(f"{name}; {kind} after {left_s:.2f} s of {phases}")

        def steps(core):
            nonlocal left_s, kind
            self.steps = goal(core)  # kept, since a generator that is dropped still cleans up
            for _ in self.steps:
                progress = core.progress() if phases and kind != "none" else None
                left_s -= 0.01 * bool(not phases or (progress and progress.phase in phases))
                if left_s < 0 and kind != "none":
                    kind, _ = "none", self.strike(kind)
                yield

        try:
            code = getattr(error := robot.do(steps), "code", None)
            tip_m = self.planned_tip_m()
        except Killed:
            code, error, tip_m = "KILLED", "", self.planned_tip_m()
            self.halts.append(len(robot.commands))
            robot.halt()
            robot.restart()
        self.log.append(f"  {code} {error or ''}")
        self.endings[code] += 1
        if code == "LIMIT_EXCEEDED":  # a plan with an old correction on top is refused unmoved
            assert "correction that the robot carries" in str(error) and not robot.core.progress()
        else:
            assert code in ENDINGS or (self.ever_corrected and code in CORRECTED_ENDINGS)
        if draw.random() < 0.7:
            robot.sensor.fail("none")
        robot.wait(0.2)
        self.check_depth(tip_m)
        return code

    def strike(self, kind):
        if kind == "kill":
            raise Killed
        if kind == "cancel":
            self.robot.cancel_at_s = 0.0
        else:
            self.robot.sensor.fail(kind, self.draw.integers(3), self.draw.uniform(-0.02, 0.02))

    def planned_tip_m(self):
        """By the joints alone where that can be, and else by the plan at the commanded place."""
        if not self.robot.insertion.inserted:
            return None
        if not self.ever_corrected:
            return MACHINE.tips(self.robot.commands[-1][None])[0]
        record = self.robot.insertion.record
        return MACHINE.tips(record.planned.sample(record.place_s)[None])[0]

    def check_depth(self, tip_m):
        insertion = self.robot.insertion
        assert not self.robot.core.obstacle()
        if tip_m is None:
            assert not insertion.inserted
            return
        assert insertion.rests_on_way_in or not insertion.inserted, insertion.state
        # A stopped goal on one branch may have been resumed after another was chosen.
        path = min(self.branches, key=lambda points: distance_to_line(tip_m[None], points)[0])
        arcs_m = np.linspace(0, arc_lengths(path)[-1], 5001)
        dense_m = np.column_stack([np.interp(arcs_m, arc_lengths(path), own) for own in path.T])
        true_m = arcs_m[np.linalg.norm(dense_m - tip_m, axis=1).argmin()]
        if true_m > FORK_M + 0.002:
            self.path = path
        self.log.append(f"  depth {1e3 * insertion.depth_m:.2f} mm, truly {1e3 * true_m:.2f}")
        self.worst_depth_m = max(self.worst_depth_m, abs(insertion.depth_m - true_m))
        assert self.worst_depth_m < DEPTH_TOLERANCE_M

    def check_commands(self):
        """Tick by tick. A motion starts from whole ticks, and a dead executor's ends at once."""
        commands, limits = np.array(self.robot.commands), MACHINE.limits
        tick = np.r_[np.zeros(7), np.full(9, TICK_M)]
        assert (commands >= limits.lower).all() and (commands <= limits.upper).all()
        assert (np.abs(np.diff(commands, axis=0)) <= 0.01 * limits.speed + tick).all()
        for part in np.split(commands, self.halts):
            assert (np.abs(np.diff(part, 2, axis=0)) <= 1e-4 * limits.acceleration + tick).all()
        q = ROBOT.tendons.clarke(commands[:, 7:])
        assert np.hypot(q[:, ::2], q[:, 1::2]).max() <= 1.02 * ROBOT.max_clarke_m


def play(seed, folder):
    """Returns the sequence. If it fails, the error has what happened as its notes."""
    writer = SimpleNamespace(submit=write_at_once)
    with patch.object(store, "ThreadPoolExecutor", lambda _count: writer):
        sequence = Sequence(seed, folder)
        try:
            sequence.play()
        except Exception as error:
            error.add_note("\n".join([f"Seed {seed}:", *sequence.log]))
            raise
    return sequence


def main(first, last):
    endings, worst_m, failed = Counter(), 0.0, []
    with suppress(KeyboardInterrupt):
        for seed in range(first, last + 1):
            with tempfile.TemporaryDirectory() as folder:
                try:
                    sequence = play(seed, Path(folder))
                    endings += sequence.endings
                    worst_m = max(worst_m, sequence.worst_depth_m)
                except Exception:
                    failed.append(seed)
                    traceback.print_exc(limit=-2)
    print(f"Seeds {first} to {seed}: {len(failed)} failed {failed}.")
    print(f"The depth was at most {1e3 * worst_m:.2f} mm off. Goals ended in {dict(endings)}.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
