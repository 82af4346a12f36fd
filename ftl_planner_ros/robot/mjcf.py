"""The PRB robot as a MuJoCo model (MJCF). Writing it does not need MuJoCo."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.prb_chain import Record, build_chain, require_prb
from ftl_planner_ros.robot.tendons import Tendons

# These decide how the simulated robot moves, but not where it comes to rest.
_MASS_KG_M = 0.0296
_RELAXATION_S = 0.1266  # a hinge's damping over its stiffness
_LONGEST_STEP_S = 0.002


def to_mjcf(config: RobotConfig) -> str:
    """A model without gravity or contact, whose world frame is the robot's base frame.

    Actuator `tendon_i` takes that tendon's pull in metres. The site `tip` has the tip's pose.
    """
    require_prb(config)
    chain, names = build_chain(config)[0], Tendons(config).names
    root = Element("mujoco", model=config.name)
    SubElement(root, "compiler", angle="radian")
    SubElement(root, "option", gravity="0 0 0", timestep=_text(_stable_step_s(chain)))
    defaults = SubElement(root, "default")
    SubElement(defaults, "geom", type="cylinder", contype="0", conaffinity="0")
    SubElement(defaults, "site", size=_text(config.tendons.radius_m / 10))
    SubElement(defaults, "tendon", width=_text(config.tendons.radius_m / 30))
    radius_m = config.body_radius_m or config.tendons.radius_m
    _add_links(SubElement(root, "worldbody"), chain, names, radius_m)
    tendons, actuators = SubElement(root, "tendon"), SubElement(root, "actuator")
    for i, name in enumerate(names):
        route = SubElement(tendons, "spatial", name=name)
        for link in range(chain["joints_passed"][i] + 1):
            SubElement(route, "site", site=f"{name}_guide_{link}")
        # force = -kp (length - free length + gain * pull), and never a push.
        stiffness = chain["stiffness_n_m"][i]
        SubElement(
            actuators,
            "general",
            name=name,
            tendon=name,
            gainprm=_text(-stiffness * chain["pull_gain"][i]),
            biastype="affine",
            biasprm=_text([stiffness * chain["free_length_m"][i], -stiffness, 0]),
            forcelimited="true",
            forcerange="-1e9 0",
        )
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def _add_links(
    world: Element, chain: Record, tendon_names: tuple[str, ...], radius_m: float
) -> None:
    joints = chain["joint_count"]
    axes = chain["base_from_first_link"].T[:2]
    body = SubElement(world, "body", name="link_0", xyaxes=_text(axes))
    length_m, guide_m = chain["link_m"] / 2, 0.0
    for link in range(joints + 1):
        if link:
            body = SubElement(body, "body", name=f"link_{link}", pos=_text([0, 0, length_m]))
            length_m = chain["link_m"] / (2 if link == joints else 1)
            guide_m, stiffness = chain["after_m"][link - 1], chain["hinge_n_m_rad"][link - 1]
            for name, axis in (("alpha", "1 0 0"), ("beta", "0 1 0")):
                SubElement(
                    body,
                    "joint",
                    name=f"{name}_{link - 1}",
                    axis=axis,
                    stiffness=_text(stiffness),
                    damping=_text(stiffness * _RELAXATION_S),
                )
        SubElement(
            body,
            "geom",
            fromto=_text([0, 0, 0, 0, 0, length_m]),
            size=_text(radius_m),
            mass=_text(_MASS_KG_M * length_m),
        )
        for i, name in enumerate(tendon_names):
            if link <= chain["joints_passed"][i]:
                position = [chain["x_m"][i], chain["y_m"][i], guide_m]
                SubElement(body, "site", name=f"{name}_guide_{link}", pos=_text(position))
    SubElement(body, "site", name="tip", pos=_text([0, 0, length_m]))


def _stable_step_s(chain: Record) -> float:
    """MuJoCo steps the tendons' springs explicitly, which is stable below 2 / (fastest rate).
    The trace of stiffness / damping bounds that rate."""
    squared_radii = chain["x_m"] ** 2 + chain["y_m"] ** 2
    stiffness = np.sum(chain["stiffness_n_m"] * squared_radii * chain["joints_passed"])
    damping = _RELAXATION_S * chain["hinge_n_m_rad"][: chain["joint_count"]].min()
    return min(_LONGEST_STEP_S, 2 * damping / stiffness)


def _text(numbers: ArrayLike) -> str:
    return " ".join(f"{number:.12g}" for number in np.ravel(numbers))
