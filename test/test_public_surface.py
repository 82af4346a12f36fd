"""What docs/architecture.md calls public is listed in public_surface.txt. Only add to that file."""

import re
from contextlib import suppress

import pytest

from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.bringup.system import simulation_nodes

from helpers import surface
from helpers.folders import ROOT
from helpers.ros_harness import running

KINDS = {
    "python": surface.python,
    "command": surface.commands,
    "program": surface.programs,
    "launch": surface.launch_arguments,
    "interface": surface.interfaces,
    "parameter": surface.parameters,
}


def pinned(kind):
    rows = (ROOT / "test" / "public_surface.txt").read_text().splitlines()
    return {row.removeprefix(f"{kind} ") for row in rows if row.startswith(f"{kind} ")}


def assert_pinned(kind, found):
    lost, new = (
        "".join(f"\n{kind} {line}" for line in sorted(lines))
        for lines in (pinned(kind) - found, found - pinned(kind))
    )
    assert not lost, f"Users' programs rely on these. Bring them back:{lost}"
    assert not new, f"If these are meant to be public for good, pin them:{new}"


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_public_is_lost_and_nothing_is_public_by_accident(kind):
    assert_pinned(kind, set(KINDS[kind]()))


@pytest.mark.processes
def test_the_running_nodes_have_their_ros_names(tmp_path):
    """As in a pip install, which has neither robot_state_publisher nor tf2."""
    nodes = [n for n in simulation_nodes("fr3_pcc", "", tmp_path) if isinstance(n, NodeSpec)]
    next(n for n in nodes if n.name == "visualizer").parameters["arm_frames"] = "visualizer"
    with running(*nodes) as graph:

        def found():
            names = surface.ros_names(graph.node, [node.name for node in nodes])
            return {name for name in names if not re.match(r"planner subscribes to /?tf", name)}

        with suppress(AssertionError):  # the check below says what never came
            graph.wait_until(lambda: found() >= pinned("ros"))
        assert_pinned("ros", found())
