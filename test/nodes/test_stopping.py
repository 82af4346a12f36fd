"""`ftl stop`, and an executor that dies."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from std_srvs.srv import Trigger

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.nodes.client import Client
from ftl_planner_ros.ros.calls import call

from helpers.commands import ftl
from helpers.motions import HOME, insertion, line
from helpers.rig import ARM, TENDONS, Result, assert_holds


def assert_both_hold_in_step(rig, within):
    for half in (ARM, TENDONS):
        assert_holds(rig, half)
    arm, tendons = rig.commanded_shares()
    assert arm > 0.001 and tendons == pytest.approx(arm, abs=within)


def test_dds_alone_stops_it_on_the_path_as_from_another_computer(rig, monkeypatch):
    monkeypatch.setattr("ftl_planner_ros.cli.stop.request_stop", lambda _namespace: None)
    handle = rig.under_way(insertion(8.0), 0.15)
    assert "on the path" in ftl("stop", "--namespace", rig.graph.namespace)
    assert rig.result(handle).error_code == Result.CANCELED
    assert_both_hold_in_step(rig, 0.02)
    rig.succeed(line(here := rig.positions(), HOME - here, 1.5))


# `ftl stop`, on a Python that cannot import the modules that its first argument lists.
STOP_WITHOUT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv.pop(1).split()))
from ftl_planner_ros.cli.ftl import main
main()
"""
SLOW_MODULES = "scipy numba pinocchio pydantic matplotlib rich"


def stop_without(modules, namespace):
    command = [sys.executable, "-c", STOP_WITHOUT, modules, "stop", "--namespace", namespace]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_the_executor_hears_of_it_before_ros_is_loaded(rig):
    handle = rig.under_way(insertion(8.0), 0.15)
    ended = stop_without(f"rclpy numpy yaml {SLOW_MODULES}", rig.graph.namespace)
    assert "import of rclpy halted" in ended.stderr
    assert rig.result(handle).error_code == Result.CANCELED
    assert "on the path" in stop_without(SLOW_MODULES, rig.graph.namespace).stdout
    rig.retract()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_driver_stops_both_halves_when_the_executor_falls_silent(rig, number):
    before = rig.graph.output().count("executor fell silent")
    rig.under_way(insertion(6.0), 0.15)
    rig.graph.processes.processes["executor"].send_signal(number)
    process = rig.graph.processes.processes.pop("executor")
    rig.graph.wait_until(lambda: rig.graph.output().count("executor fell silent") > before, 30)
    rig.settled(ARM)
    assert_both_hold_in_step(rig, 0.05)
    process.kill()
    process.wait()
    rig.restart("executor")
    status = rig.statuses[-1]  # it has found the robot with no goal; the whole is 51.5 mm deep
    assert status.insertion_depth == pytest.approx(0.0515 * rig.commanded_shares()[0], abs=0.001)
    assert status.positions == pytest.approx(rig.positions(), abs=0.01)
    assert rig.do(insertion(), approach=True).error_code == Result.INSERTED
    rig.retract()


@pytest.mark.parametrize("stopper", ["client", "successor"])
def test_a_motion_that_nobody_watches_is_stopped_by(rig, stopper):
    rig.set("executor", heartbeat_timeout_s=0.0)
    rig.under_way(insertion(30.0), 0.07)
    rig.kill("executor")
    before = rig.measure(ARM)[1]
    rig.graph.wait_until(lambda: rig.measure(ARM)[1] > before + 2e-4, 30)
    if stopper == "client":
        with Client(rig.graph.namespace) as client:
            assert "at once" in client.stop()
    else:
        rig.restart("executor")
    resting = rig.positions()
    rig.graph.spin_for(1.0)
    assert np.abs(rig.positions() - resting).max() < 1e-4
    assert_both_hold_in_step(rig, 0.05)
    if stopper == "client":
        rig.restart("executor")
    rig.succeed(line(resting, HOME - resting, 1.0))
    rig.retract()


def test_it_ends_a_winding_and_names_a_half_that_does_not_confirm(rig):
    with Client(rig.graph.namespace) as client, ThreadPoolExecutor(1) as pool:
        rig.graph.wait_until(lambda: not rig.statuses[-1].inserted)
        winding = pool.submit(call, client.node, Trigger, "tendon_driver/take_up_slack")
        rig.graph.wait_until(lambda: "taking up slack" in rig.statuses[-1].message, 30)
        client.stop()
        assert not winding.result().success
        rig.kill("tendon_driver")
        with pytest.raises(NotReadyError, match="tendon_driver did not confirm"):
            client.stop()
