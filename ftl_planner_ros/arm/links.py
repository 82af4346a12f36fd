"""Where each link of a URDF is."""

from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring

import numpy as np
import pinocchio as pin

from ftl_planner_ros.common import Array


class Joint(NamedTuple):
    parent: str
    child: str
    fixed: bool


class Links:
    def __init__(self, urdf: str) -> None:
        self.model = pin.buildModelFromXML(urdf)
        self._data = self.model.createData()
        frames = enumerate(self.model.frames)
        self._frames = {frame.name: k for k, frame in frames if frame.type == pin.FrameType.BODY}
        self.joints = [
            Joint(_link(tag, "parent"), _link(tag, "child"), tag.get("type") == "fixed")
            for tag in fromstring(urdf).findall("joint")
        ]

    def poses(self, positions: Mapping[str, float]) -> dict[str, Array]:
        """By link, in the root's frame. A joint that is not given stands at zero."""
        model = self.model
        turns = [0.0] * model.nv
        for name, position in positions.items():
            if model.existJointName(name):
                turns[model.joints[model.getJointId(name)].idx_v] = position
        q = pin.integrate(model, pin.neutral(model), np.array(turns))
        pin.framesForwardKinematics(model, self._data, q)
        return {name: self._data.oMf[frame].homogeneous for name, frame in self._frames.items()}


def link_names(urdf: str) -> set[str]:
    return {link.get("name", "") for link in fromstring(urdf).findall("link")}


def _link(joint: Element, end: str) -> str:
    return joint.findall(end)[0].attrib["link"]
