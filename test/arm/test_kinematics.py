"""The arm against its published geometry and against Pinocchio."""

import numpy as np
import pytest

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.robot.config import PoseConfig

from helpers.fr3 import READY, own_arm, pinocchio_bases


@pytest.mark.parametrize("robot", ["fr3_pcc", "panda_pcc"])
def test_the_bundled_arms_have_the_published_geometry(robot):
    machine = Machine.from_config(robot)
    joints = np.array([np.zeros(7), READY])
    flanges = machine.arm.base_poses(joints) @ np.linalg.inv(machine.arm.flange_from_base)
    np.testing.assert_allclose(
        flanges[:, :3, 3], [[0.088, 0, 0.926], [0.306891, 0, 0.590282]], atol=1e-6
    )
    tip = machine.tips(np.append(READY, np.zeros(9))[None])[0]
    np.testing.assert_allclose(tip, [0.6239, 0, 0.5153], atol=1e-4)
    assert machine.joint_names[7:] == tuple(f"tendon_{i}" for i in range(1, 10))


def test_the_compiled_chain_is_pinocchios_for_any_axes_and_mount(tmp_path):
    def edit(text):
        for axis in ("0 1 0", "-1 0 0", "0.6 0 0.8", "0 0 -1"):
            text = text.replace('<axis xyz="0 0 1"', f'<axis xyz="{axis}"', 1)
        return text

    mount = PoseConfig(xyz_m=(0.1, 0.2, 0.3), rpy_rad=(0.3, -0.5, 1.0))
    arm = Machine(own_arm(tmp_path, edit, mount=mount)).arm
    joints = np.random.default_rng(0).uniform(-2, 2, (20, 7))
    np.testing.assert_allclose(arm.base_poses(joints), pinocchio_bases(arm, joints), atol=1e-12)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:500], "no valid URDF"),
        (lambda text: text.replace("fr3_link8", "tool"), "no link 'fr3_link8'"),
        (lambda text: text.replace('"revolute"', '"prismatic"', 1), "fr3_joint1 .* revolute"),
        (lambda text: text.replace('"revolute"', '"fixed"', 1), "7 values; give 6"),
    ],
)
def test_an_unusable_urdf_is_refused(tmp_path, edit, message):
    with pytest.raises(FileError, match=message):
        Machine(own_arm(tmp_path, edit))
