"""The manual's examples run, and its references keep up with the code."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import typer
from pydantic import BaseModel

from ftl_planner_ros.api import Planner
from ftl_planner_ros.cli.commands import app
from ftl_planner_ros.robot.config import ArmConfig, RobotConfig

from helpers import reference
from helpers.commands import ftl
from helpers.folders import ROOT
from helpers.planners import arc, bundled

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need nodes, hardware, a recording or minutes. Their own tests run them.
ONLY_PARSED = {
    "up",
    "demo",
    "execute",
    "stop",
    "recover",
    "servos",
    "doctor",
    "calibrate",
    "mjcf",
    "bench",
    "view",
    "register",
    "record",
    "report",
    "rehearse",
}
TREE = """<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="3" NumberOfLines="2">
<Points><DataArray type="Float32" NumberOfComponents="3" format="ascii">0 0 0 9 0 0 0 9 0
</DataArray></Points>
<Lines><DataArray type="Int32" Name="connectivity" format="ascii">0 1 0 2</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">2 4</DataArray></Lines>
</Piece></PolyData></VTKFile>"""


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page):
    for block in blocks(page, "sh"):
        for line in block.replace("\\\n", " ").splitlines():
            if found := re.match(r"(?:PYTHONPATH=(\S+) )?(?:\.venv/bin/)?ftl (.*)", line):
                yield found[1], shlex.split(found[2], comments=True)


def parse(words):
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    command.make_context("ftl", words)


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """With the files that the manual supposes its reader to have."""
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    np.savetxt("vessel.csv", 1000 * arc(200, 2.5), delimiter=",")
    Path("robot.yaml").write_text("version: 1\nextends: fr3_pcc\n")
    urdf = (ROOT / "config" / "urdf" / "fr3.urdf").read_text()
    Path("fr3.urdf").write_text(urdf)
    Path("gen3.urdf").write_text(
        urdf.replace("revolute", "continuous").replace("fr3_link8", "end_effector_link")
    )
    Path("tree.vtp").write_text(TREE)
    library = bundled("paper").library
    pairs = zip(library.q[:5].tolist(), library.points[:5].tolist(), strict=True)
    shapes = [{"clark_coords": q, "shape_points": points} for q, points in pairs]
    Path("shapes.json").write_text(json.dumps({"meta": {"num_segments": 3}, "shapes": shapes}))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, users_folder, monkeypatch):
    for code in blocks(page, "python"):
        exec(code, {})
    for search_path, words in commands(page):
        if search_path:
            monkeypatch.syspath_prepend(search_path)
        parse(words) if words[0] in ONLY_PARSED else ftl(*words)
    for text in blocks(page, "yaml"):
        if "extends" in text:
            Path("robot.yaml").write_text(text)
            assert Planner.from_config("robot.yaml").plan(arc(4)).trajectory
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_links_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_parameters_and_result_codes_are_current():
    assert reference.PAGE.read_text() == reference.page(), "Run make reference"


def test_every_key_of_the_robot_file_is_described():
    text = (ROOT / "docs" / "robots.md").read_text()
    for name, field in RobotConfig.model_fields.items():
        section = ArmConfig if name == "arm" else field.annotation
        nested = isinstance(section, type) and issubclass(section, BaseModel)
        for key in [f"{name}.{inner}" for inner in section.model_fields] if nested else [name]:
            assert f"`{key}`" in text


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+/\w+\.\w+)`", (ROOT / "docs" / "architecture.md").read_text())
    assert len(named) > 10
    for name in named:
        assert (ROOT / name).exists() or (ROOT / "ftl_planner_ros" / name).exists(), name
