"""Keeps every test on loopback, in a ROS domain of its own, and out of the user's folders."""

import os
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from ftl_planner_ros.bringup.loopback import confine_to_loopback
from ftl_planner_ros.bringup.mock_arm import has_ros2_control
from ftl_planner_ros.bringup.processes import NodeProcesses

pytest.register_assert_rewrite("helpers")
_MATHS = (
    *("arm", "bench", "calibration", "collision", "execution", "pipeline", "planning", "robot"),
    *("lumen", "physics", "rehearsal", "tracking", "trajectory", "test_api.py"),
)


def _claim_domain(config):
    """A domain that no other run of these tests holds. Above 101, its ports would be ephemeral."""
    for domain in range(60, 102):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0ftl_planner_ros-test-domain-{domain}")
        except OSError:
            claim.close()
        else:
            config.add_cleanup(claim.close)
            return domain
    raise pytest.UsageError("Every test domain is taken; wait for another test run to end.")


def pytest_configure(config):
    confine_to_loopback()
    os.environ["ROS_DOMAIN_ID"] = str(_claim_domain(config))
    folder = tempfile.TemporaryDirectory(prefix="ftl-test-")
    config.add_cleanup(folder.cleanup)
    for name in ("XDG_CACHE_HOME", "XDG_STATE_HOME", "ROS_LOG_DIR"):
        os.environ[name] = str(Path(folder.name, name.lower()))


def pytest_collection_modifyitems(items):
    for item in items:
        if "controller" in item.fixturenames:
            item.add_marker("processes")
        folder = item.path.relative_to(Path(__file__).parent).parts[0]
        if folder in _MATHS and not item.get_closest_marker("processes"):
            item.add_marker("maths")


@pytest.fixture(autouse=True, scope="session")
def _no_computing_time():
    """The default time limit never ends a search in this process, however slow the computer."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ftl_planner_ros.planning.deadline.process_time", lambda: 0.0)
        yield


def _start_no_node(_processes, nodes):
    assert not nodes, "Mark this test 'processes'."


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Keeps `make check` quick: only a test that is marked may start nodes."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("processes"):
            patch.setattr(NodeProcesses, "start", _start_no_node)
        return (yield)


_ABSENT = pytest.mark.skipif(not has_ros2_control(), reason="ros2_control is not installed")


@pytest.fixture(scope="module", params=["sim_arm", pytest.param("ros2_control", marks=_ABSENT)])
def controller(request):
    """What serves the arm's action: the imitation, or upstream's own on mock hardware."""
    return request.param


@pytest.fixture(scope="module")
def _shared_rig(controller):
    with ExitStack() as stack:
        yield stack, []


@pytest.fixture
def rig(_shared_rig, controller, request, tmp_path):
    """The moving nodes, shared by a module's tests, each of which leaves the robot at home."""
    from helpers.rig import simulated_rig

    stack, running = _shared_rig
    if not running:
        running.append(stack.enter_context(simulated_rig(tmp_path, controller)))
    failed_before = request.session.testsfailed
    yield running[0]
    if request.session.testsfailed > failed_before:
        print(running.pop().graph.output())
        stack.close()
