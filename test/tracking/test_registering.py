"""Registration with a robot that misses its model, and a tracker whose frame the test knows."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.robot.poses import pose_from_config
from ftl_planner_ros.tracking import registering
from ftl_planner_ros.tracking.registration import Registration

from helpers.folders import FIXTURES
from helpers.motions import HOME, MACHINE
from helpers.planners import moved, random_pose
from helpers.tracked import twin

MARKER_M = np.array([0, 0, 0.008])


@cache
def survey(seed):
    """The joints, the marker in the arm's frame, and the tracker's points."""
    body, positions, markers_m = twin(seed), np.array(registering.poses(MACHINE, HOME)), []
    for before, after in zip([HOME, *positions[:-1]], positions, strict=True):
        for row in np.linspace(before, after, 12)[np.arange(20).clip(max=11)]:
            body.advance(row[7:], MACHINE.base_poses(row[None])[0], 0.04)
        markers_m.append(body.marker(MARKER_M))
    noise_m = np.random.default_rng(seed).normal(0, 1e-4, (len(positions), 3))
    return positions, np.array(markers_m), moved(random_pose(seed), np.array(markers_m)) + noise_m


@pytest.mark.parametrize("seed", range(3))
def test_the_frame_and_the_marker_are_found_and_stored(seed, tmp_path):
    positions, markers_m, points = survey(seed)
    registering.register(MACHINE, "camera", positions, points).registration.save(tmp_path / "r")
    stored = Registration.load(tmp_path / "r")
    assert np.abs(moved(pose_from_config(stored.pose), points) - markers_m).max() < 0.0012
    assert stored.marker_offset_m == pytest.approx(MARKER_M, abs=0.001)
    assert stored.frame == "camera" and 0 < stored.residual_m < 0.001


def bumped(points):
    later = np.arange(len(points))[:, None] > 4
    return points + later * Rotation.from_rotvec([1, 2, 3]).apply([0.015, 0, 0])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda points: points * [1, -1, 1], "mirrored"),
        (lambda points: 1000 * points, "millimetres"),
        (lambda points: points / 0.0254, "inches"),
        (lambda points: 1.1 * points, "1.10 times"),
        (lambda points: 0 * points + 1, "0 times as far"),
        (bumped, "No rigid frame"),
    ],
)
def test_a_tracker_that_no_rigid_frame_explains_is_refused(spoil, words):
    positions, _, points = survey(0)
    with pytest.raises(InvalidOptionError, match=words):
        registering.register(MACHINE, "camera", positions, spoil(points))


@pytest.mark.parametrize("rows", [[], [0, 1, 2], [0, 1, 4, 5, 8, 10]])
def test_too_few_poses_or_poses_in_one_plane_are_refused(rows):
    positions, _, points = survey(0)
    with pytest.raises(InvalidOptionError, match="spread by only"):
        registering.register(MACHINE, "camera", positions[rows], points[rows])


def test_a_version_1_file_opens_and_a_later_one_says_to_upgrade(tmp_path):
    stored = Registration.load(FIXTURES / "registration_v1.yaml")
    assert (stored.frame, stored.marker_offset_m) == ("camera", (0, 0, 0.008))
    assert moved(pose_from_config(stored.pose), np.eye(3)[:1])[0] == pytest.approx([1, 0.5, 0.2])
    text = (FIXTURES / "registration_v1.yaml").read_text()
    (tmp_path / "r.yaml").write_text(text.replace("version: 1", "version: 2"))
    with pytest.raises(FileError, match="pgrade"):
        Registration.load(tmp_path / "r.yaml")
