"""`ftl view` in a real browser."""

import re
import signal
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from sensor_msgs.msg import JointState

from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.msg import ExecutorStatus, Heartbeat, PlannedMotion, Refusal
from ftl_planner_ros.pipeline.plan_file import save_plan
from ftl_planner_ros.ros import messages
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES
from ftl_planner_ros.ros.display.reports import Reporter
from ftl_planner_ros.ros.lumens import lumen_to_message
from ftl_planner_ros.view import key
from ftl_planner_ros.view.panel import ENDED

from helpers import browser
from helpers.browser import address_in, fact, needs_chromium, opened
from helpers.commands import FTL
from helpers.motions import MACHINE
from helpers.pictures import POSITIONS, TIPS_M, narrowing, walled_plan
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


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def press(page, name):
    """A real click would first wait for several of the software renderer's frames."""
    page.get_by_role("button", name=name).dispatch_event("click")


def test_a_stored_plan_plays_in_its_wall_without_ros_on_loopback_alone(tmp_path):
    save_plan(plan := walled_plan(), file := tmp_path / f"{HOSTILE}.npz")
    scene = write_scene(tmp_path, {"nerve": ball([0.1, -0.2, 0.2], 0.08, keep_out=True)})
    with viewing(file, "--scene", scene) as (process, url), opened(url, (1280, 800)) as page:
        assert "rclpy" not in Path(f"/proc/{process.pid}/maps").read_text()
        with pytest.raises(ConnectionRefusedError):  # it would answer if it listened everywhere
            socket.create_connection(("127.0.0.2", int(url.rpartition(":")[2])))
        page.get_by_text(file.name).wait_for()
        assert not page.locator("#injected").count()

        slider, play = page.get_by_role("slider"), page.get_by_role("checkbox").first
        until(lambda: fact(page, "Depth") != "0.0 mm")  # it plays
        track = page.locator(".mantine-Slider-root").bounding_box()
        page.mouse.click(track["x"] + 0.5 * track["width"], track["y"] + track["height"] / 2)
        until(lambda: not play.is_checked())
        middle = pytest.approx(plan.step_times_s[-1] / 2, abs=0.03)
        until(lambda: float(fact(page, "Time")[:-2]) == middle)
        until(lambda: f"{float(slider.get_attribute('aria-valuenow')):.2f} s" == fact(page, "Time"))

        panel_left = page.get_by_role("button", name="Look at the path").bounding_box()["x"]
        seen = browser.on_screen(page, plan.in_arm_frame(plan.backbones[-1]))
        assert (seen > 0).all() and (seen < [panel_left, 800]).all() and np.ptp(seen[:, 0]) > 300
        text = page.inner_text("body")
        assert all(words in text for words in ("Wall", "Keep out", key.CLEARANCE.name))
        assert not any(words in text for words in ("Tracker's tip", "Obstacle"))

        assert "touches" not in fact(page, "Planned clearance")
        press(page, "Go to the tightest place")
        until(lambda: fact(page, "Planned clearance") == "-1.50 mm, touches")
        until(lambda: browser.pixels_like(page, key.CLEARANCE.colours[0]) > 20)

        def body_px(tab):
            return np.ptp(browser.on_screen(tab, plan.in_arm_frame(plan.backbones[-1]))[:, 0])

        (other := page.context.new_page()).goto(url)
        until(lambda: fact(other, "Time") and body_px(other) > 300)
        press(page, "Look at the whole machine")
        until(lambda: body_px(page) < 300)
        slider.press("Home")
        until(lambda: fact(other, "Time") == "0.00 s")
        assert body_px(other) > 300
        other.close()

        until(lambda: ENDED not in page.inner_text("body"))
        process.send_signal(signal.SIGINT)
        process.wait()
        page.get_by_role("alert").filter(has_text=ENDED).wait_for()


def test_the_live_page_shows_the_state_and_what_failed_and_survives_a_restart():
    visualizer = NodeSpec("nodes.visualizer", {"rate_hz": 2.0})
    with running() as graph, viewing("--namespace", graph.namespace) as (_, url):
        node = graph.node
        outputs = [node.create_publisher(JointState, t, 1) for t in (ARM_STATES, TENDON_STATES)]
        heart = node.create_publisher(Heartbeat, "executor/heartbeat", 1)
        statuses = node.create_publisher(ExecutorStatus, "executor/status", messages.LATCHED)
        statuses.publish(ExecutorStatus(ready=True, inserted=True, insertion_depth=0.0421))
        planner = Reporter(node, "fr3_link0", "last_plan")
        executor = Reporter(node, "fr3_link0", "executor/motion")
        wall, positions = lumen_to_message(narrowing()), messages.doubles(POSITIONS)
        executor.motion(PlannedMotion(positions=positions, lumen=wall), None)
        aside = messages.points_to_messages(TIPS_M + np.array([0, 0.05, 0]))
        planner.refusal(ValueError(HOSTILE), Refusal(code="UNREACHABLE", waypoints=aside))

        def shown(words, *absent):
            for output in outputs:
                output.publish(messages.joint_state(MACHINE.joint_names, time.time(), POSITIONS[9]))
            heart.publish(Heartbeat())
            text = page.inner_text("body")
            return all(re.search(w, text) for w in words) and not any(w in text for w in absent)

        with opened(url, (640, 400)) as page:
            graph.wait_until(lambda: shown(["Waiting for the nodes"]))
            graph.start(visualizer)
            refused = [r"Request refused at \d\d:\d\d:\d\d \(UNREACHABLE\)", re.escape(HOSTILE)]
            state = ["ready, inserted", "42.1 mm", r"Model's clearance\s+\d+\.\d\d mm", "Wall"]
            keys = ["Refused path", "Tip's planned path"]
            graph.wait_until(lambda: shown(refused + state + keys, "Stale", "Waiting"))
            assert not page.locator("#injected").count()

            # Lines and beads take the place of the refusal's label, and must not get its pose.
            planner.motion(PlannedMotion(positions=messages.doubles(POSITIONS[::-1])), None)
            graph.wait_until(lambda: shown([key.DEVIATION.name], "refused", "Refused path"))
            origins_m = browser.strand_origins(page)
            assert len(origins_m) > 6 and not origins_m.any()

            fault = Refusal(code="TIP_BLOCKED", from_executor=True)
            executor.refusal(ValueError("The tip is stuck."), fault)
            failed = [
                r"Goal failed at [\d:]+ \(TIP_BLOCKED\)\s+The tip is stuck",
                "Where it failed",
            ]
            graph.wait_until(lambda: shown(failed))
            graph.processes.stop("visualizer", signal_number=signal.SIGKILL)
            graph.wait_until(lambda: shown(["Stale: nothing has come"], "Model's clearance"))
            graph.start(visualizer)
            graph.wait_until(lambda: shown(state + failed, "Stale", "refused"))
        own = "viewer", node.get_namespace()
        assert not node.get_client_names_and_types_by_node(*own)
        sent = {topic for topic, _ in node.get_publisher_names_and_types_by_node(*own)}
        assert sent <= {"/parameter_events"}
