"""Users' own forward models, with no change to the package."""

import numpy as np
import pytest
from distributed import LocalCluster

from ftl_planner_ros.api import ForwardModel, Planner, Robot, ShapeLibrary, Shapes
from ftl_planner_ros.bringup.system import simulation_nodes
from ftl_planner_ros.common import share_path
from ftl_planner_ros.errors import FileError, InvalidOptionError, ModelError
from ftl_planner_ros.nodes.client import Client
from ftl_planner_ros.robot.config import ModelConfig

from helpers.commands import ftl
from helpers.planners import METHODS, arc, changed, small_library
from helpers.ros_harness import running

EXAMPLE = share_path("examples", "two_segments")
ROBOT = str(EXAMPLE / "robot.yaml")


@pytest.fixture(autouse=True)
def example_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLE), prepend=":")


@pytest.mark.parametrize("method", METHODS)
def test_the_example_plans_with_every_method(method):
    planner = Planner.from_config(ROBOT)
    plan = planner.plan(arc(5, 1.2), method)
    assert plan.q.shape == (41, 4) and len(plan.trajectory.joint_names) == 13
    ends = planner.machine.tips(plan.trajectory.positions[[0, -1]])
    np.testing.assert_allclose(ends, arc(5, 1.2)[[0, -1]], atol=1e-7)
    assert plan.mean_deviation_m < (5e-4 if method == "smooth" else 3e-3)


@pytest.mark.processes
def test_the_example_runs_on_simulated_hardware(tmp_path):
    with (
        running(*simulation_nodes(ROBOT, "", tmp_path)) as graph,
        Client(graph.namespace, 180) as client,
    ):
        with pytest.raises(InvalidOptionError, match="method takes a string"):
            client.plan(arc(4), method=3)
        response = client.plan(arc(4, 0.3), max_tip_speed=0.04, lumen_radius=1, max_deviation=None)
        graph.wait_until(lambda: client.status().ready)
        client.execute(response.trajectory, approach=True)
        assert client.status().insertion_depth == pytest.approx(0.03, abs=1e-3)


def test_an_entry_point_names_a_model(tmp_path, monkeypatch):
    (info := tmp_path / "labs_models-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: labs-models\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[ftl_planner_ros.models]\ntapered = tapered_model:TaperedModel\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    tapered = changed("paper", model=ModelConfig(name="tapered", parameters={"taper": 0.0}))
    q = np.random.default_rng(0).uniform(-0.3, 0.3, (4, 6))
    np.testing.assert_allclose(
        tapered.shapes(q).points, changed("paper").shapes(q).points, atol=2e-3
    )
    with pytest.raises(FileError, match="Did you mean 'tapered'"):
        changed("paper", model=ModelConfig(name="taperd"))


@pytest.mark.parametrize(
    ("name", "message"),
    [("os:abort", "must be a subclass"), ("no_such:Model", "PYTHONPATH"), ("1+1", "Unknown model")],
)
def test_a_robot_file_can_name_nothing_but_a_model(name, message):
    with pytest.raises(FileError, match=message):
        changed("paper", model=ModelConfig(name=name))


class Faulty(ForwardModel):
    def shapes(self, q):
        count, value = self.config.model.parameters["points"]
        return Shapes(np.full((len(q), count, 3), value), np.tile(np.eye(3), (len(q), 1, 1)))


@pytest.mark.parametrize(("points", "message"), [((5, 0), "must be"), ((61, np.nan), "no finite")])
def test_a_faulty_model_is_reported(points, message):
    robot = changed(
        "paper", model=ModelConfig(name=f"{__name__}:Faulty", parameters={"points": points})
    )
    with pytest.raises(ModelError, match=message):
        small_library(robot, 10)


@pytest.mark.processes
def test_a_dask_cluster_builds_the_same_library(tmp_path):
    out = tmp_path / "library.npz"
    with LocalCluster(1, host="127.0.0.1", dashboard_address=None, threads_per_worker=2) as cluster:
        ftl(
            "library",
            "build",
            "--robot",
            ROBOT,
            "--size",
            700,
            "-o",
            out,
            "--dask",
            cluster.scheduler_address,
        )
        assert cluster.scheduler.n_tasks >= 1
    expected = small_library(Robot.from_config(ROBOT), 700)
    assert ShapeLibrary.load(out).checksum == expected.checksum
    assert expected.checksum in ftl("library", "info", out, "--robot", ROBOT)
