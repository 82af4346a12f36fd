"""The faults and slips of the fault benchmark: how each is caused, and how its cause is removed."""

import signal
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.bringup.simulation import Simulation
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.msg import Heartbeat
from ftl_planner_ros.ros.calls import call, wait_until
from ftl_planner_ros.ros.control.watchdog import HEARTBEAT
from ftl_planner_ros.srv import SimulateFault

# With the amount of each that has one.
_ARM = {"abort": 0, "reflex": 0, "silent": 0, "jam": 0, "push": 0.03, "load": 0.3}
_SERVOS = {
    "silent": 0,
    "overload": 0,
    "restart": 0,
    "jam": 0,
    "heat": 70,
    "corrupt": 50,
    "unplug": 0,
}
_SLIPS = ("zero", "take_up_slack", "release", "hold", "clear_fault")
_START_S = 120.0
_KILLED = ("executor", "tendon_driver")


class Mishaps:
    """None of `kinds` waits, so each can be called while a goal runs."""

    def __init__(self, system: Simulation) -> None:
        self._system, node = system, system.client.node
        self.generator = np.random.default_rng(0)
        self.goal: Any = None  # the handle of the one that is running
        self.dead: set[str] = set()
        self._clients = {
            **{n: node.create_client(Trigger, f"tendon_driver/{n}") for n in _SLIPS},
            **{
                n: node.create_client(SimulateFault, f"{n}/simulate_fault")
                for n in ("sim_arm", "sim_servos")
            },
            "goal": node.create_client(
                ExecuteFTL.Impl.SendGoalService, "execute_ftl/_action/send_goal"
            ),
        }
        self.kinds: dict[str, Callable[[], Any]] = {
            **{f"arm {f}": partial(self._fail, "sim_arm", 7, f, a) for f, a in _ARM.items()},
            **{
                f"servo {f}": partial(self._fail, "sim_servos", 9, f, a) for f, a in _SERVOS.items()
            },
            **{
                f"call {n}": partial(self._clients[n].call_async, Trigger.Request()) for n in _SLIPS
            },
            **{f"kill {n}": partial(self._kill, n) for n in _KILLED},
            "cancel": lambda: self.goal.cancel_goal_async(),
            "second goal": self._send_goal,
        }

    def repair(self) -> None:
        """Removes every cause, and starts what was killed."""
        system, node = self._system, self._system.client.node
        for simulator in ("sim_arm", "sim_servos"):
            request = SimulateFault.Request(fault="none")
            call(node, SimulateFault, f"{simulator}/simulate_fault", request)
        system.processes.start(spec for spec in system.nodes if spec.name in self.dead)
        for name in self.dead:
            _wait_for_successor(system, name)
        self.dead.clear()

    def _fail(self, simulator: str, joints: int, fault: str, amount: float) -> None:
        index = int(self.generator.integers(joints))
        sign = self.generator.choice([-1, 1]) if fault == "push" else 1
        request = SimulateFault.Request(fault=fault, index=index, amount=float(sign * amount))
        self._clients[simulator].call_async(request)

    def _kill(self, name: str) -> None:
        self._system.processes.stop(name, signal_number=signal.SIGKILL)
        self.dead.add(name)

    def _send_goal(self) -> None:
        request = ExecuteFTL.Impl.SendGoalService.Request()
        request.goal.command = request.goal.RETRACT
        request.goal_id.uuid = self.generator.integers(256, size=16, dtype=np.uint8)
        self._clients["goal"].call_async(request)


def _wait_for_successor(system: Simulation, name: str) -> None:
    """Until it talks. DDS goes on listing the killed node for some time."""
    node, heard = system.client.node, list[Any]()
    kind, topic = (Heartbeat, HEARTBEAT) if name == "executor" else (DiagnosticArray, "diagnostics")
    subscription = node.create_subscription(kind, topic, heard.append, 1)
    if not wait_until(node, lambda: len(heard) > 2, _START_S):
        raise NotReadyError(f"The {name} did not start again.")
    node.destroy_subscription(subscription)
