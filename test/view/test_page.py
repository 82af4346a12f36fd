"""`ftl view` in a real browser."""

import signal
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from sensor_msgs.msg import JointState

from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.msg import ExecutorStatus, Heartbeat, Refusal
from ftl_planner_ros.ros import messages
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES
from ftl_planner_ros.view import drawings

from helpers.browser import address_in, needs_chromium, opened, pixels_like
from helpers.commands import FTL
from helpers.folders import FIXTURES
from helpers.motions import HOME, MACHINE
from helpers.ros_harness import PATIENCE_S, running
from helpers.scenes import ball, write_scene

pytestmark = [pytest.mark.processes, needs_chromium]
HOSTILE = "<img src=x id=injected onerror=alert(1)> 血管"


@contextmanager
def viewing(*arguments):
    command = [*FTL, "view", "--port", "0", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, address_in(process.stdout.readline())
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_a_stored_plan_plays_without_ros_on_loopback_alone(tmp_path):
    plan = tmp_path / f"{HOSTILE}.npz"
    plan.symlink_to(FIXTURES / "plan_v1.npz")
    scene = write_scene(tmp_path, {"nerve": ball([0.1, -0.2, 0.2], 0.08, keep_out=True)})
    with viewing(plan, "--scene", scene) as (process, url), opened(url) as page:
        assert "rclpy" not in Path(f"/proc/{process.pid}/maps").read_text()
        with pytest.raises(ConnectionRefusedError):  # it would answer if it listened everywhere
            socket.create_connection(("127.0.0.2", int(url.rpartition(":")[2])))
        page.get_by_text(plan.name).wait_for()
        assert not page.locator("#injected").count()
        for key, words in (("End", "mm, by the model"), ("Home", "approach")):
            page.get_by_role("slider").press(key)
            page.get_by_role("cell").filter(has_text=words).first.wait_for()
        page.get_by_role("cell", name="0.0 mm", exact=True).wait_for()
        deadline = time.monotonic() + PATIENCE_S
        while pixels_like(page, drawings.KEEP_OUT) < 300:
            assert time.monotonic() < deadline


def test_the_live_page_shows_the_state_says_when_it_is_stale_and_survives_a_restart():
    visualizer = NodeSpec("nodes.visualizer", {"rate_hz": 2.0})
    with running() as graph, viewing("--namespace", graph.namespace) as (_, url):
        node = graph.node
        outputs = [node.create_publisher(JointState, t, 1) for t in (ARM_STATES, TENDON_STATES)]
        heart = node.create_publisher(Heartbeat, "executor/heartbeat", 1)
        statuses = node.create_publisher(ExecutorStatus, "executor/status", messages.LATCHED)
        refusals = node.create_publisher(Refusal, "last_refusal", messages.LATCHED)
        statuses.publish(ExecutorStatus(ready=True, inserted=True, insertion_depth=0.0421))
        refusals.publish(Refusal(message=HOSTILE))

        def shown(words, absent="never"):
            for output in outputs:
                output.publish(messages.joint_state(MACHINE.joint_names, time.time(), HOME))
            heart.publish(Heartbeat())
            text = page.inner_text("body")
            return all(word in text for word in words) and absent not in text

        with opened(url, (640, 400)) as page:
            graph.wait_until(lambda: shown(["Waiting for the nodes"]))
            for _ in range(2):
                graph.start(visualizer)
                graph.wait_until(lambda: shown(["ready, inserted", "42.1 mm", HOSTILE], "Stale"))
                graph.wait_until(lambda: shown([], "Waiting"))
                graph.processes.stop("visualizer", signal_number=signal.SIGKILL)
                graph.wait_until(lambda: shown(["Stale: nothing has come"]))
            assert not page.locator("#injected").count()
        own = "viewer", node.get_namespace()
        assert not node.get_client_names_and_types_by_node(*own)
        sent = {topic for topic, _ in node.get_publisher_names_and_types_by_node(*own)}
        assert sent <= {"/parameter_events"}
