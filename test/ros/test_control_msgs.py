"""Whichever control_msgs is installed, its types must be those of a real Jazzy controller."""

import json
from pathlib import Path

import control_msgs
import pytest

JAZZY = {
    "action/FollowJointTrajectory": (
        "738ebcb7a2d7cfa42f9f1001cc99ce3a4383d1cfe508015d9be8485e4b1c66f6"
    ),
    "msg/JointTolerance": "c254f9cece0f3b733017b6990fd46d1326e25242d6b8844398c97d9a88e7d648",
    "msg/JointTrajectoryControllerState": (
        "51d8dd89cc624cbe9daaeeb4d80d6de9b86168ffdc3be41fefc0953e3c26e480"
    ),
    "msg/JointComponentTolerance": (
        "739ea7566931944d33830fa10f1bf5e7a7fbdc3172bce7a7eaac642bd6e3ffa4"
    ),
}


@pytest.mark.parametrize("name", JAZZY)
def test_type_hash(name):
    prefix = Path(control_msgs.__file__).parents[4]
    description = json.loads((prefix / "share" / "control_msgs" / f"{name}.json").read_text())
    hashes = {entry["type_name"]: entry["hash_string"] for entry in description["type_hashes"]}
    assert hashes[f"control_msgs/{name}"] == f"RIHS01_{JAZZY[name]}"
