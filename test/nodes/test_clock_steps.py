"""The wall clock steps in mid-motion. The nodes' comes from /clock; the computer's is not set."""

import threading
import time

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from ftl_planner_ros.ros.messages import to_time

from helpers.motions import insertion
from helpers.rig import Goal, Result, simulated_rig

pytestmark = pytest.mark.processes


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    injected = {name: {"use_sim_time": True} for name in ("sim_arm", "tendon_driver", "executor")}
    done, offset_s = threading.Event(), [0.0]

    def publish(publisher):
        while not done.wait(0.005):
            publisher.publish(Clock(clock=to_time(time.time() + offset_s[0])))

    with simulated_rig(tmp_path_factory.mktemp("clock"), ready=False, **injected) as rig:
        ticking = threading.Thread(
            target=publish, args=[rig.graph.node.create_publisher(Clock, "/clock", 1)]
        )
        ticking.start()
        try:
            rig.wait_until_ready()
            yield rig, offset_s
        finally:
            done.set()
            ticking.join()


@pytest.mark.parametrize("step_s", [1.0, -30.0])
def test_a_motion_and_its_slow_down_run_on_through_a_step(stepped, step_s):
    rig, offset_s = stepped
    goals = rig.graph.listen(JointState, "sim_servos/commands", 1000)
    handle = rig.under_way(insertion(4.0), 0.25)
    offset_s[0] += step_s
    rig.graph.wait_until(lambda: handle.answer.done() or rig.feedback[-1].progress > 0.45, 60)
    handle.cancel_goal_async()
    assert "Slowed to rest" in rig.result(handle).message
    assert rig.result(handle).error_code == Result.CANCELED
    # A jump by one second would be 30 ticks.
    assert np.abs(np.diff([goal.position for goal in goals], axis=0)).max() < 8
    arm, tendons = rig.commanded_shares()
    assert 0.3 < arm < 0.95 and tendons == pytest.approx(arm, abs=0.02)
    rig.succeed(command=Goal.RETRACT)
