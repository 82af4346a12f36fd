"""Moves the robot outside while reading the tracker, for `ftl register` and `ftl record`."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from rcl_interfaces.srv import GetParameters

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.turns import TurnCounter
from ftl_planner_ros.calibration.patterns import Pattern
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError, NotReadyError
from ftl_planner_ros.execution.motion.controller import joined
from ftl_planner_ros.execution.motion.tip_meter import tip_of
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.ros.calls import DISCOVERY_S, call, spin_for, wait_until
from ftl_planner_ros.ros.clock import steady_s, wall_less_steady_s
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES, StateReader
from ftl_planner_ros.ros.control.tracker import (
    TRACKER_PARAMETERS,
    RawSample,
    RemoteTracker,
    TrackerTopic,
    registration_file,
)
from ftl_planner_ros.ros.messages import trajectory_to_message
from ftl_planner_ros.tracking import registering
from ftl_planner_ros.tracking.samples import JointMatcher, TipMeasurement, most_central
from ftl_planner_ros.trajectory.lines import chained, straight_line
from ftl_planner_ros.trajectory.trajectory import Trajectory

Progress = Callable[[int, int], None]
_ARM_SHARE, _TENDON_SHARE = 0.3, 0.5  # of the limits
_SETTLE_S, _LOOK_S, _PATIENCE_S, _LEAST_SAMPLES = 0.15, 0.2, 1.5, 3
_ROW_S = 0.09


class Survey:
    """It takes the robot and the tracker's settings from the executor."""

    def __init__(self, client: Client, robot: str = "", speed: float = 1.0) -> None:
        self._client, self._node, self._speed = client, client.node, speed
        status, names = client.status(), ["robot", "state_dir", *TRACKER_PARAMETERS]
        request = GetParameters.Request(names=names)
        values = call(client.node, GetParameters, "executor/get_parameters", request).values
        self._found = {n: value.string_value for n, value in zip(names, values, strict=True)}
        self.machine = machine = Machine.from_config(robot or self._found["robot"])
        if machine.robot.config.machine_fingerprint() != status.machine_fingerprint:
            raise InvalidOptionError(
                f"The executor runs '{status.robot}'. Give its file as --robot."
            )
        if status.inserted or not status.ready:
            raise NotReadyError(status.message or "The robot is inserted. Retract first.")
        self._turns = TurnCounter(machine.arm)
        self._readers = (
            StateReader(client.node, ARM_STATES, machine.arm.joint_names),
            StateReader(client.node, TENDON_STATES, machine.robot.tendons.names),
        )
        self._topic = TrackerTopic(client.node, self._found)
        if not wait_until(client.node, lambda: list(self._topic.take()), DISCOVERY_S):
            raise NotReadyError(f"Nothing comes on {self._topic.name}. Start the tracker.")
        if not wait_until(client.node, lambda: all(r.newest() for r in self._readers), DISCOVERY_S):
            raise NotReadyError("No joint states come from the robot. Check the nodes.")
        arm_count = len(machine.arm.joint_names)
        shares = np.where(
            np.arange(len(machine.joint_names)) < arm_count, _ARM_SHARE, _TENDON_SHARE
        )
        self._limits = replace(
            machine.limits,
            speed=machine.limits.speed * shares,
            acceleration=machine.limits.acceleration * shares,
        )

    @property
    def registration_file(self) -> Path:
        return registration_file(self._node, self._found)

    def register(self, marker_m: Array | None, progress: Progress) -> registering.Found:
        """A pose that would collide, or that the tracker cannot see, is left out."""
        poses = registering.poses(self.machine, self._measure()[0])
        here: Array | None = None
        rows, frames = [], set()
        for index, pose in enumerate(poses):
            progress(index, len(poses))
            try:
                self._go(here, pose)
            except RequestError as error:
                if error.code != "COLLISION":
                    raise
                continue
            here = pose
            if len(seen := self._look()) >= _LEAST_SAMPLES:
                rows.append(np.r_[self._measure()[0], np.median([s.point for s in seen], axis=0)])
                frames |= {sample.frame for sample in seen}
        if here is not None:
            joints, pulls_m = self.machine.split(here)
            self._go(here, np.r_[joints, 0 * pulls_m])
        if len(frames) > 1:
            raise InvalidOptionError(
                f"{self._topic.name} mixes frames. Let one tracker publish it."
            )
        table = np.reshape(rows, (-1, len(self.machine.joint_names) + 3))
        frame = min(frames, default="")
        return registering.register(self.machine, frame, table[:, :-3], table[:, -3:], marker_m)

    def recorder(self) -> RemoteTracker:
        """Raises unless the tracker's samples can be placed."""
        tracker = RemoteTracker(self._node, self.machine, self._found)
        if not wait_until(self._node, tracker.take, DISCOVERY_S):
            raise NotReadyError(f"The tracker cannot be used. {tracker.flaw}")
        return tracker

    def record(
        self, tracker: RemoteTracker, patterns: list[Pattern], rows: list[tuple]
    ) -> Iterator[None]:
        """Yields after each pattern. `rows` gets the stamp, the label, the pulls and the tip."""
        machine, node, label = self.machine, self._node, ""
        joints, pulls_m = machine.split(self._measure()[0])
        straight, matcher, last_s = np.r_[joints, 0 * pulls_m], JointMatcher(len(joints)), 0.0
        recent: deque[TipMeasurement] = deque(maxlen=3)

        def note() -> None:
            nonlocal last_s
            for sighting in matcher.match(*self._measure(), tracker.take()):
                recent.append(sighting)
                time_s, marker_m, positions = most_central(recent)
                if len(recent) == recent.maxlen and time_s > last_s + _ROW_S:
                    tip_m = tip_of(machine, marker_m, tracker.marker_offset_m, positions)
                    local_m = transform(
                        np.linalg.inv(machine.base_poses(positions[None])[0]), tip_m[None]
                    )[0]
                    last_s, stamp_s = time_s, time_s + wall_less_steady_s(node)
                    rows.append((stamp_s, label, machine.split(positions)[1], local_m))

        self._go(None, straight)
        timer = node.create_timer(0.02, note)
        try:
            for label, q in patterns:
                out = straight_line(
                    straight, np.r_[joints, machine.robot.tendons.pulls(q)], self._limits
                )
                before = len(rows)
                self._move(chained([out, out.reversed()]))
                if len(rows) == before:
                    raise NotReadyError(f"The tracker saw nothing of '{label}'. {tracker.flaw}")
                yield
        finally:
            node.destroy_timer(timer)

    def _go(self, here: Array | None, there: Array) -> None:
        """Straight, or else by the executor's own approach."""
        if here is not None:
            try:
                return self._move(straight_line(here, there, self._limits))
            except RequestError as error:
                if error.code not in ("COLLISION", "INVALID_GOAL"):
                    raise
        return self._move(straight_line(there, there, self._limits))

    def _move(self, line: Trajectory) -> None:
        self._client.move(trajectory_to_message(line), approach=True, speed=self._speed)

    def _measure(self) -> tuple[Array, Array]:
        positions, stamps_s = joined(reader.newest() for reader in self._readers)
        return self._turns.count(positions), stamps_s

    def _look(self) -> list[RawSample]:
        spin_for(self._node, _SETTLE_S)
        began_s, seen = steady_s(), list[RawSample]()
        since_s = began_s + wall_less_steady_s(self._node)

        def enough() -> bool:
            seen.extend(sample for sample in self._topic.take() if sample.stamp_s > since_s)
            return steady_s() > began_s + _LOOK_S and len(seen) >= _LEAST_SAMPLES

        wait_until(self._node, enough, _PATIENCE_S)
        return seen
