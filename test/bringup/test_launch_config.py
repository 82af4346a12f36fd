"""The parameters that the launch files and `ftl up` hand to the nodes."""

import importlib

import pytest
import yaml
from rcl_interfaces.srv import GetParameters

from ftl_planner_ros.bringup.computer import Computer
from ftl_planner_ros.bringup.processes import NodeProcesses
from ftl_planner_ros.bringup.settings_file import check_settings_file
from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.bringup.system import (
    FRANKA_SETUP,
    hardware_nodes,
    simulation_nodes,
    with_stand_ins,
)
from ftl_planner_ros.common import share_path
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.nodes.franka_setup import thresholds

from helpers.ros_harness import running
from helpers.scenes import write_scene


def test_every_parameter_given_is_declared_with_that_type(tmp_path):
    """A node ignores a parameter that it does not know, without a word."""
    settings = yaml.safe_load(share_path("config", "hardware.yaml").read_text())
    nodes = [
        NodeSpec(key.replace("/**/", "nodes."), section["ros__parameters"])
        for key, section in settings.items()
    ]
    nodes += simulation_nodes("fr3_pcc", "", tmp_path) + simulation_nodes(
        "fr3_pcc", "", tmp_path, twin={"seed": 1}
    )
    for node in (node for node in nodes if isinstance(node, NodeSpec)):
        declared = importlib.import_module(f"ftl_planner_ros.{node.module}").PARAMETERS
        for name, value in node.parameters.items():
            assert type(value) is type(declared[name].default), (node.name, name)


def test_bad_choices_are_refused_before_anything_starts():
    with pytest.raises(InvalidOptionError, match="no arm"):
        hardware_nodes("paper", "", "")
    with pytest.raises(InvalidOptionError, match="no ROS namespace"):
        NodeProcesses("left -p robot:=paper")


@pytest.mark.processes
def test_text_stays_text_and_a_bad_value_ends_the_node_with_advice(tmp_path):
    port = str(tmp_path / "[1, 2]: 'é' #$(x)")
    with running(NodeSpec("sim.sim_servos", {"port": port})) as graph:
        request = GetParameters.Request(names=["port"])
        answer = graph.call(GetParameters, "sim_servos/get_parameters", request)
        assert answer.values[0].string_value == port
        graph.start(NodeSpec("nodes.tendon_driver", {"rate_hz": 100}))
        assert graph.processes.processes["tendon_driver"].wait(120) == 1
        assert "written like 100.0" in graph.output() and "Traceback" not in graph.output()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("directions:", "direction:", "Did you mean 'directions'"),
        ("/**/executor", "/**/executer", "Did you mean 'executor'"),
        ("/**/executor", "executor", r"as /\*\*/NODE"),
        ("ros__parameters", "ros_parameters", "must hold 'ros__parameters'"),
        ("max_load: 0.5", "robot: fr3_prb", "remove 'robot'"),
    ],
)
def test_a_slip_in_the_hardware_settings_is_named(tmp_path, old, new, message):
    nodes = [*hardware_nodes("fr3_pcc", "", ""), FRANKA_SETUP]
    shipped = share_path("config", "hardware.yaml")
    check_settings_file(shipped, nodes)
    (tmp_path / "mine.yaml").write_text(shipped.read_text().replace(old, new))
    with pytest.raises(FileError, match=message):
        check_settings_file(tmp_path / "mine.yaml", nodes)


def test_the_scene_reaches_the_planner_and_the_executor(tmp_path):
    scene = str(write_scene(tmp_path, {}))
    for given, expected in (
        (scene, dict.fromkeys(("planner", "visualizer", "executor"), scene)),
        ("", {}),
    ):
        nodes = simulation_nodes("fr3_pcc", "", tmp_path, scene=given)
        assert {n.name: n.parameters["scene"] for n in nodes if "scene" in n.parameters} == expected


def test_a_rehearsal_keeps_off_the_records_and_the_tolerances_of_the_real_robot(tmp_path):
    def parameters(**kinds):
        nodes = with_stand_ins(hardware_nodes("fr3_pcc", "", "/dev/x"), tmp_path, **kinds)
        return {node.name: node.parameters for node in nodes}

    real = parameters(arm="real", servos=False)
    assert real["executor"] == {"robot": "fr3_pcc"} and real["tendon_driver"]["port"] == "/dev/x"
    for arm, servos in (("real", True), ("mock", False)):  # the real half may be inserted
        assert parameters(arm=arm, servos=servos)["executor"] == real["executor"]
    mock = parameters(arm="mock", servos=True)
    assert mock["tendon_driver"]["port"] == mock["sim_servos"]["port"] != "/dev/x"
    assert mock["executor"]["state_dir"] == mock["tendon_driver"]["state_dir"] == str(tmp_path)
    assert not any("tolerance" in name for name in mock["executor"])


def test_the_collision_thresholds_are_all_given_or_none():
    shipped = yaml.safe_load(share_path("config", "hardware.yaml").read_text())
    given = shipped["/**/franka_setup"]["ros__parameters"]
    fields = thresholds(given)
    assert (
        len(fields) == 8 and fields["upper_force_thresholds_nominal"] == given["collision_wrench"]
    )
    assert thresholds(dict.fromkeys(given, ())) == {}
    for wrong in ([], [20.0] * 7, [20.0] * 5 + [float("nan")]):
        with pytest.raises(InvalidOptionError, match="Give 6 values"):
            thresholds(given | {"collision_wrench": wrong})


def test_what_a_real_arm_needs_is_a_problem_only_beside_franka_ros2():
    def problems(*facts):
        return [found.subject for found in Computer(*facts).findings() if found.level == "PROBLEM"]

    assert problems(None, "rmw_fastrtps_cpp", False, 0, False) == []
    assert problems((3, 4, 0), "rmw_cyclonedds_cpp", True, 99, True) == []
    old = problems((3, 2, 1), "rmw_fastrtps_cpp", False, 50, False)
    assert old == ["franka_ros2", "kernel", "real-time priority"]
