"""Launching and recovering a Franka, whatever mode it was left in."""

from importlib.util import find_spec

import pytest
from rclpy.parameter import Parameter

from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.nodes import franka_setup
from ftl_planner_ros.ros.control import franka
from ftl_planner_ros.ros.control.recovery import recover_arm

from helpers.franka import FrankaStandIn
from helpers.ros_harness import running

GIVEN = {"collision_torques_nm": [12.0] * 7, "collision_wrench": [9.0] * 6}


def needs(package):
    return pytest.mark.skipif(not find_spec(package), reason=f"{package} is not installed")


@pytest.fixture(
    params=["called", pytest.param("over_dds", marks=[needs("franka_msgs"), pytest.mark.processes])]
)
def set_up(request, monkeypatch):
    """Runs franka_setup on an arm. Returns its error, or None if the controller may start."""

    def over_dds(arm, settings):
        with running(NodeSpec("nodes.franka_setup", settings)) as graph:
            arm.serve(graph.node)
            process = graph.processes.processes["franka_setup"]
            graph.processes.ended = list  # it is meant to end
            graph.wait_until(lambda: process.poll() is not None)
            return graph.output().splitlines()[-1] if process.returncode else None

    def called(arm, settings):
        def clear_error(*_):
            if not arm.recover():
                raise NotReadyError("The arm did not clear its error.")

        monkeypatch.setattr(franka, "clear_error", clear_error)
        monkeypatch.setattr(franka, "send_thresholds", lambda _, sent, __: arm.set_thresholds(sent))
        with running() as graph:
            overrides = {name: Parameter(name, value=value) for name, value in settings.items()}
            graph.node._parameter_overrides.update(overrides)
            try:
                return franka_setup.prepare_arm(graph.node)
            except NotReadyError as error:
                return str(error)

    return over_dds if request.param == "over_dds" else called


@pytest.mark.parametrize(("mode", "recoveries"), [("Idle", 0), ("Reflex", 1)])
def test_the_controller_starts_on_an_idle_arm_that_has_the_thresholds(set_up, mode, recoveries):
    arm = FrankaStandIn(mode)
    assert set_up(arm, GIVEN) is None
    assert (arm.mode, arm.recoveries) == ("Idle", recoveries)
    assert arm.thresholds == franka_setup.thresholds(GIVEN)


def test_a_reflex_is_cleared_though_no_thresholds_are_given(set_up):
    arm = FrankaStandIn("Reflex")
    assert set_up(arm, {}) is None
    assert (arm.mode, arm.thresholds) == ("Idle", None)


def test_the_controller_never_starts_on_an_arm_that_goes_on_refusing(set_up):
    error = set_up(FrankaStandIn("User stopped"), GIVEN)
    assert '("User stopped")' in error and "release its stop button" in error


@needs("franka_msgs")
@needs("controller_manager_msgs")
@pytest.mark.parametrize("hardware_active", [False, True])
def test_recover_clears_a_reflex_whether_or_not_the_hardware_noticed_it(hardware_active):
    arm = FrankaStandIn("Reflex")
    arm.hardware_active = hardware_active
    with running() as graph:
        arm.serve(graph.node)
        arm.serve_controller_manager(graph.node)
        assert next(steps := recover_arm(graph.node)) == "Cleared the arm's error."
        assert list(steps)[-1] == "Activated fr3_arm_controller." and arm.mode == "Move"
        assert list(recover_arm(graph.node)) == [] and arm.recoveries == 1
