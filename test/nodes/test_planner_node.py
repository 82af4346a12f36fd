"""The planner and the shape library, in processes of their own."""

import json
import subprocess
import sys

import numpy as np
import pytest
from geometry_msgs.msg import Point
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from ftl_planner_ros import errors
from ftl_planner_ros.api import load_plan
from ftl_planner_ros.bench.vessels import tube
from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.lumen.stored import lumen_from_message
from ftl_planner_ros.msg import PlannedMotion, Refusal
from ftl_planner_ros.nodes.planner import PARAMETERS
from ftl_planner_ros.robot.poses import pose_from_config, transform
from ftl_planner_ros.ros import messages
from ftl_planner_ros.srv import DescribeLibrary, GetShapes, ListLibraries, PlanFTL, SelectLibrary

from helpers.fr3 import READY
from helpers.planners import arc, bundled, changed, small_library
from helpers.ros_harness import running
from helpers.surface_samples import text_stl

pytestmark = pytest.mark.processes

PATH = arc(8)
Codes = PlanFTL.Response
ROBOT_FILE = """\
version: 1
extends: fr3_pcc
frames:
  phantom: {xyz_m: [0.6, 0.1, 0.4], rpy_rad: [0.2, 0.0, 1.0]}
"""


def request(waypoints=PATH, **fields):
    return PlanFTL.Request(waypoints=messages.points_to_messages(waypoints), **fields)


def plan(graph, waypoints=PATH, **fields):
    return graph.call(PlanFTL, "plan_ftl", request(waypoints, **fields))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, planner = tmp_path_factory.mktemp("libraries"), bundled("fr3_pcc")
    (folder / "robot.yaml").write_text(ROBOT_FILE)
    planner.library.save(folder / "whole.npz")
    small_library(planner.robot, 300, seed=5).save(folder / "small.npz")
    small_library(changed("paper"), 5).save(folder / "foreign.npz")
    (folder / "cut.npz").write_bytes((folder / "small.npz").read_bytes()[:-500])
    return folder


def library_node(folder, name, robot="fr3_pcc"):
    return NodeSpec("nodes.shape_library", {"robot": robot, "library": str(folder / name)})


@pytest.fixture(scope="module")
def graph(folder):
    """The planner starts first, meets another robot's library, and then its own."""
    with running(NodeSpec("nodes.planner", {"robot": str(folder / "robot.yaml")})) as graph:
        graph.wait_until(lambda: "Warming up" in graph.output())
        graph.start(library_node(folder, "foreign.npz", "paper"))
        graph.first_answer = plan(graph)
        graph.processes.stop("shape_library")
        graph.start(library_node(folder, "whole.npz"))
        graph.wait_until(lambda: "Ready" in graph.output())
        yield graph


def test_another_robots_library_is_refused_by_name(graph):
    assert graph.first_answer.error_code == Codes.NOT_READY
    assert "made for robot 'paper'" in graph.first_answer.message


def plan_elsewhere(folder, *arguments, **options):
    """From a new process, like the node's. Kernels that were compiled in this one can round
    differently from the same kernels loaded from the cache, and the joints then differ by 1e-8.
    """
    code = (
        "import json, sys; from ftl_planner_ros.api import Planner, save_plan;"
        "arguments, options = json.load(sys.stdin);"
        "save_plan(Planner.from_config().plan(*arguments, **options), sys.argv[1])"
    )
    call = json.dumps([arguments, options], default=list)
    subprocess.run(
        [sys.executable, "-c", code, folder / "p.npz"], input=call, text=True, check=True
    )
    return load_plan(folder / "p.npz")


def test_waypoints_alone_give_the_python_interfaces_plan(graph, tmp_path):
    response, expected = plan(graph), plan_elsewhere(tmp_path, PATH)
    assert response.error_code == Codes.SUCCESS == 0
    trajectory = messages.trajectory_from_message(response.trajectory)
    arm = [f"fr3_joint{i}" for i in range(1, 8)]
    assert list(trajectory.joint_names) == arm + [f"tendon_{i}" for i in range(1, 10)]
    for part in ("times_s", "positions", "velocities", "accelerations"):
        np.testing.assert_allclose(
            getattr(trajectory, part), getattr(expected.trajectory, part), atol=1e-8
        )
    np.testing.assert_allclose(
        messages.poses_from_messages(response.base_poses), expected.base, atol=1e-9
    )
    np.testing.assert_allclose(np.reshape(response.clarke, (-1, 6)), expected.q, atol=1e-12)
    assert response.machine_fingerprint == expected.robot_config.machine_fingerprint()
    assert response.mean_deviation == pytest.approx(expected.mean_deviation_m)
    assert response.worst_deviation == pytest.approx(expected.worst_deviation_m)
    assert response.stage_names == list(expected.stage_seconds) and min(response.stage_seconds) > 0


def test_the_time_limit_and_a_doubtful_unit_reach_the_answer(graph):
    """A nanosecond is over before any first try ends."""
    hurried = plan(graph, max_deviation=1e-6, time_limit=1e-9)
    assert hurried.error_code == Codes.DEVIATION_EXCEEDED and hurried.timed_out
    cut = plan(graph, lumen_radius=np.linspace(0.012, 0.002, 8), truncate=True, time_limit=1e-9)
    assert cut.error_code == Codes.SUCCESS and cut.timed_out and "time limit" in cut.message
    wide = plan(graph, lumen_radius=[4.0], time_limit=1e-9)
    assert not wide.timed_out and "lumen_radius is 4 m" in wide.warnings[0]
    assert plan(graph, time_limit=-1.0).error_code == Codes.INVALID_OPTION


def test_each_field_reaches_the_planner(graph, tmp_path):
    planner = bundled("fr3_pcc")
    start = JointState(
        name=planner.machine.arm.joint_names, position=planner.machine.arm.home + 0.1
    )
    fields = {"velocity_scaling": 0.05, "acceleration_scaling": 0.02, "spline": True}
    response = plan(
        graph, method="linear", max_tip_speed=0.05, path_tolerance=3e-4, start_state=start, **fields
    )
    expected = plan_elsewhere(
        tmp_path,
        PATH,
        "linear",
        max_tip_speed_m_s=0.05,
        path_tolerance_m=3e-4,
        start_state=start.position,
        **fields,
    )
    for name in ("trajectory", "approach"):
        times_s = messages.point_times(getattr(response, name))
        np.testing.assert_allclose(times_s, getattr(expected, name).times_s, atol=1e-8)
    assert 0 < response.path_deviation <= 3e-4


def test_a_lumens_mesh_truncation_and_warnings_reach_the_planner_and_come_back(graph, tmp_path):
    corners_mm, triangles = tube(1000 * PATH * (-1, -1, 1), np.linspace(10, 3, 8), 20, 12)
    (file := tmp_path / "wall.stl").write_bytes(text_stl("", corners_mm, triangles))
    wall = {"lumen_mesh": str(file), "lumen_mesh_units": "mm", "lumen_mesh_axes": "LPS"}
    refusal = plan(graph, **wall)
    assert refusal.error_code == Codes.OUTSIDE_LUMEN and 0.085 < refusal.depth < 0.103
    told = graph.listen(Refusal, "last_refusal", messages.LATCHED)
    graph.wait_until(lambda: told and told[-1].message == refusal.message)
    assert (told[-1].code, told[-1].from_executor) == ("OUTSIDE_LUMEN", False)
    shown = lumen_from_message(told[-1].lumen)
    assert len(shown.faces) == len(triangles)
    assert shown.vertices_m.mean(axis=0) == pytest.approx(PATH.mean(axis=0), abs=0.003)
    response = plan(graph, truncate=True, **wall)
    assert (response.error_code, response.ended_by, response.depth) == (0, "lumen", refusal.depth)
    assert response.clearance > 0 and response.warnings[0] in response.message
    file.write_bytes(text_stl("", *tube(1000 * PATH * (-1, -1, 1), 10.0, 20, 12)))
    response = plan(graph, method="corridor", **wall)
    assert response.message.startswith("corridor") and response.clearance > 0.003
    assert (response.ended_by, list(response.warnings)) == ("", [])
    bodies_m = bundled("fr3_pcc").machine.backbones(
        messages.trajectory_from_message(response.trajectory).evenly(100)
    )
    gaps_m = lumen_from_message(response.lumen).clearances_m(bodies_m, 0.0055)
    assert gaps_m.min() == pytest.approx(response.clearance, abs=5e-4)
    assert lumen_from_message(plan(graph).lumen) is None


def test_a_frame_of_the_robot_file_is_used_and_the_display_is_in_the_arms(graph, folder):
    pose = pose_from_config(changed(folder / "robot.yaml").config.frames["phantom"])
    response = plan(graph, transform(np.linalg.inv(pose), PATH), header=Header(frame_id="phantom"))
    ends = messages.trajectory_from_message(response.trajectory).positions[[0, -1]]
    np.testing.assert_allclose(bundled("fr3_pcc").machine.tips(ends), PATH[[0, -1]], atol=1e-7)
    heard = graph.listen(PlannedMotion, "last_plan", messages.LATCHED)
    shown = graph.wait_until(lambda: heard)[0]
    np.testing.assert_allclose(
        messages.poses_from_messages(shown.base_poses),
        pose @ messages.poses_from_messages(response.base_poses),
        atol=1e-9,
    )


WITH_NAN = PATH.copy()
WITH_NAN[5, 1] = np.nan
AT_HOME = JointState(position=[*READY, *[0.0] * 9])
REFUSALS = [
    ("TOO_FEW_WAYPOINTS", PATH[:0], {}, "got 0"),
    ("TOO_FEW_WAYPOINTS", PATH[:1], {}, "got 1"),
    ("TOO_FEW_WAYPOINTS", PATH[[2] * 40], {}, "All 40 waypoints"),
    ("NON_FINITE_WAYPOINT", WITH_NAN, {}, "Waypoint 5"),
    ("NON_FINITE_WAYPOINT", PATH * [1, 1, np.inf], {}, "inf"),
    ("PATH_TOO_LONG", 1000 * PATH, {}, "millimetres"),
    ("PATH_TOO_LONG", arc(8, 1.9), {}, "0.1865 m, so waypoint 7"),
    ("UNKNOWN_FRAME", PATH, {"header": Header(frame_id="fantom")}, "'phantom'"),
    ("UNKNOWN_METHOD", PATH, {"method": "smoth"}, "Did you mean 'smooth'"),
    ("UNREACHABLE", PATH + np.array([1, 0, 0]), {}, "waypoint 0"),
    ("DEVIATION_EXCEEDED", PATH, {"max_deviation": 1e-5}, "limit is 1e-05 m"),
    ("OUTSIDE_LUMEN", PATH, {"lumen_radius": [0.005]}, "has 0.005 m"),
    ("INVALID_OPTION", PATH, {"velocity_scaling": 2.0}, "velocity_scaling is 2.0"),
    ("INVALID_OPTION", PATH, {"max_deviation": -1.0}, "max_deviation is -1.0"),
    ("INVALID_OPTION", PATH, {"start_state": JointState(name=["a"])}, "0 positions"),
    ("INVALID_OPTION", PATH, {"lumen_mesh": "nowhere.stl"}, "cannot be opened"),
    ("START_OFF_PATH", PATH, {"start_state": AT_HOME, "start_depth": 0.05}, "mm away"),
    ("TIMING_FAILED", PATH, {"max_tip_speed": 1e-6}, "would take"),
]


@pytest.mark.parametrize(
    ("code", "waypoints", "fields", "text"), REFUSALS, ids=[r[0] for r in REFUSALS]
)
def test_bad_input_gets_its_code_and_no_motion(graph, code, waypoints, fields, text):
    response = plan(graph, waypoints, **fields)
    assert response.error_code == getattr(Codes, code)
    assert text in response.message
    assert not response.trajectory.points and not response.base_poses
    assert plan(graph, PATH[:2]).error_code == 0


def test_too_many_waypoints_are_refused(graph):
    response = graph.call(PlanFTL, "plan_ftl", PlanFTL.Request(waypoints=[Point()] * 100_001))
    assert (response.error_code, response.trajectory.points) == (Codes.TOO_MANY_WAYPOINTS, [])
    assert "100001" in response.message


def test_every_error_has_a_code_of_its_own():
    kinds = errors.FTLError.__subclasses__()
    names = {kind.code for kind in kinds if kind.__module__ == errors.__name__}
    constants = {name: getattr(Codes, name) for name in dir(Codes) if name.isupper()}
    constants.pop("SLOT_TYPES")
    assert names | {"SUCCESS"} == set(constants) and len(set(constants.values())) == len(constants)


def test_a_burst_from_several_clients_gets_each_its_own_answer(graph):
    queue = QoSProfile(depth=24)  # each client is sent every answer, and drops those beyond this
    clients = [graph.node.create_client(PlanFTL, "plan_ftl", qos_profile=queue) for _ in range(4)]
    graph.wait_until(lambda: all(client.service_is_ready() for client in clients))
    paths = [PATH[:3] + np.array([0, 0.001 * i, 0]) for i in range(24)]
    calls = [clients[i % 4].call_async(request(p if i % 3 else p[:1])) for i, p in enumerate(paths)]
    for i, (path, call) in enumerate(zip(paths, calls, strict=True)):
        response = graph.result(call)
        assert response.error_code == (0 if i % 3 else Codes.TOO_FEW_WAYPOINTS)
        if i % 3:
            last = np.array([response.trajectory.points[-1].positions])
            np.testing.assert_allclose(
                bundled("fr3_pcc").machine.tips(last)[0], path[-1], atol=1e-7
            )


def test_parameters_are_described(graph):
    ask = DescribeParameters.Request(names=list(PARAMETERS))
    described = graph.call(DescribeParameters, "planner/describe_parameters", ask).descriptors
    assert len(described) == len(PARAMETERS) and all(item.description for item in described)
    assert (
        described[list(PARAMETERS).index("velocity_scaling")].floating_point_range[0].to_value == 1
    )


def test_the_library_is_described_and_paged(graph):
    library = bundled("fr3_pcc").library
    info = graph.call(DescribeLibrary, "shape_library/describe").info
    assert (info.name, info.shape_count, info.checksum) == ("whole.npz", 20_000, library.checksum)

    def page(**fields):
        return graph.call(GetShapes, "shape_library/get_shapes", GetShapes.Request(**fields))

    last = page(first=19_990, count=50)
    np.testing.assert_array_equal(np.reshape(last.points, (10, 61, 3)), library.points[-10:])
    assert 0 < page(count=2**32 - 1).count < 1000
    assert not page(first=20_000).success and not page(checksum="other").success


def test_libraries_are_listed_and_switched_and_a_bad_one_changes_nothing(graph):
    def select(name):
        return graph.call(SelectLibrary, "shape_library/select", SelectLibrary.Request(name=name))

    listed = graph.call(ListLibraries, "shape_library/list")
    assert [info.name for info in listed.libraries] == ["small.npz", "whole.npz"]
    assert len(listed.refused) == 2 and listed.active == "whole.npz"
    whole = plan(graph).library_checksum
    for name in ("cut.npz", "foreign.npz", "missing.npz", "../whole.npz"):
        answer = select(name)
        assert not answer.success and name in answer.message and answer.info.checksum == whole
    for name in ("small.npz", "whole.npz"):
        client = graph.node.create_client(PlanFTL, "plan_ftl")
        graph.wait_until(client.service_is_ready)
        under_way = client.call_async(request(method="optimize"))
        wanted = select(name).info.checksum
        assert graph.result(under_way).error_code == 0
        graph.wait_until(lambda wanted=wanted: plan(graph).library_checksum == wanted)
    assert wanted == whole


def test_a_damaged_library_ends_the_node_with_its_name(folder):
    with running(library_node(folder, "cut.npz")) as graph:
        assert graph.processes.processes["shape_library"].wait(120) == 1
        assert "cut.npz is damaged" in graph.output() and "Traceback" not in graph.output()


def test_the_library_may_start_first_and_a_robot_without_an_arm_gets_poses():
    with running(NodeSpec("nodes.shape_library", {"robot": "paper"})) as graph:
        graph.wait_until(lambda: "Serving" in graph.output())
        graph.start(NodeSpec("nodes.planner", {"robot": "paper"}))
        response = plan(graph, 10 * PATH)
    assert (response.error_code, len(response.base_poses), response.trajectory.points) == (
        0,
        71,
        [],
    )
