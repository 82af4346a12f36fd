"""The arm as Pinocchio reads it from a URDF, with the continuum robot's mount."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin

from ftl_planner_ros.arm import chain
from ftl_planner_ros.common import Array, share_path
from ftl_planner_ros.errors import FileError, suggest
from ftl_planner_ros.robot.config import ArmConfig
from ftl_planner_ros.robot.poses import frame_along, make_poses, pose_from_config
from ftl_planner_ros.storage.text import read_bytes

_MAX_URDF_BYTES = 16 << 20


class Arm:
    """The revolute joints from the URDF's root link to the flange; any others stay at zero."""

    def __init__(self, config: ArmConfig) -> None:
        self.config = config
        self.urdf_path = _locate(config.urdf)
        self.urdf, self.model = _parse(self.urdf_path)
        links = [frame.name for frame in self.model.frames if frame.type == pin.FrameType.BODY]
        if config.flange_link not in links:
            hint = suggest(config.flange_link, links)
            raise FileError(f"{self.urdf_path} has no link '{config.flange_link}'. {hint}")
        self.base_link: str = links[0]
        flange = self.model.frames[self.model.getFrameId(config.flange_link, pin.FrameType.BODY)]
        self.joint_ids = list(self.model.supports[flange.parentJoint])[1:]
        self.joint_names = tuple(self.model.names[joint] for joint in self.joint_ids)
        self._check_joints()
        joints = [self.model.joints[joint] for joint in self.joint_ids]
        self.lower = self.model.lowerPositionLimit[[joint.idx_q for joint in joints]]
        self.upper = self.model.upperPositionLimit[[joint.idx_q for joint in joints]]
        self.speed = self.model.velocityLimit[[joint.idx_v for joint in joints]]
        self.bounds = np.array([self.lower, self.upper])
        self.home = np.array(config.home_rad)
        usable = (self.lower < self.home) & (self.home < self.upper) & (self.speed > 0)
        if not usable.all():
            raise FileError(
                f"{self.joint_names[np.argmin(usable)]} needs a positive velocity limit in "
                f"{self.urdf_path}, and a value in arm.home_rad inside its range."
            )
        self.flange_from_base = pose_from_config(config.mount)
        self._build_chain(flange.placement.homogeneous @ self.flange_from_base)

    def frames(self, joints: Array) -> Array:
        """(n, joints + 1, 4, 4): each joint's frame, with z as its axis; then the base."""
        frames = np.empty((len(joints), *self.placements.shape))
        chain.forward_batch(self.placements, np.array(joints, dtype=float, order="C"), frames)
        return frames

    def base_poses(self, joints: Array) -> Array:
        """(n, 4, 4) poses of the continuum robot's base in the arm's base frame."""
        return self.frames(joints)[:, -1]

    def _check_joints(self) -> None:
        count, config = len(self.joint_ids), self.config
        if count < 6:
            raise FileError(
                f"{self.urdf_path} has {count} joints up to {config.flange_link}; "
                "placing the robot's base takes six or more. Check arm.flange_link."
            )
        for joint, name in zip(self.joint_ids, self.joint_names, strict=True):
            kind = self.model.joints[joint]
            if kind.nq != 1 or not kind.shortname().startswith("JointModelR"):
                raise FileError(f"Joint {name} in {self.urdf_path} must be revolute, with limits.")
        lists = config.model_dump(include={"home_rad", "acceleration_rad_s2", "jerk_rad_s3"})
        if config.braking:
            lists |= {f"braking.{key}": value for key, value in config.braking}
        for key, values in lists.items():
            if len(values) != count:
                raise FileError(f"arm.{key} has {len(values)} values; give {count}, one a joint.")

    def _build_chain(self, last_joint_from_base: Array) -> None:
        data, neutral = self.model.createData(), pin.neutral(self.model)
        placements, turned = [], [np.eye(4)]
        for joint in self.joint_ids:
            jacobian = pin.computeJointJacobian(self.model, data, neutral, joint)
            axis = jacobian[3:, self.model.joints[joint].idx_v]
            turned.append(make_poses(frame_along(axis), np.zeros(3)))
            placement = self.model.jointPlacements[joint].homogeneous
            placements.append(turned[-2].T @ placement @ turned[-1])
        self.placements = np.array([*placements, turned[-1].T @ last_joint_from_base])
        self.urdf_joint_from_frame = np.array(turned[1:])


def _locate(urdf: str) -> Path:
    bundled = {path.stem: path for path in share_path("config", "urdf").glob("*.urdf")}
    if urdf not in bundled and not urdf.lower().endswith(".urdf"):
        raise FileError(f"arm.urdf '{urdf}' is no .urdf file. {suggest(urdf, bundled)}")
    return bundled.get(urdf, Path(urdf))


def _parse(path: Path) -> tuple[str, pin.Model]:
    try:
        root = ElementTree.fromstring(read_bytes(path, _MAX_URDF_BYTES))
        text = ElementTree.tostring(root, encoding="unicode")
        return text, pin.buildModelFromXML(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise FileError(f"{path} is no valid URDF ({error}). Expand xacro files first.") from error
