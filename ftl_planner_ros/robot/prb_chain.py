"""The pseudo-rigid-body (PRB) robot as built: its parameters, links, hinges and tendon guides.

The backbone is n links of length h. Joint j (from 0) sits at (j + 1/2) h, so the chain begins and
ends with half a link. Each joint turns about x by alpha, then about the new y by beta.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.robot.config import Positive, RobotConfig
from ftl_planner_ros.robot.tendons import Tendons
from ftl_planner_ros.storage.yaml_file import Section, validate

MAX_LINKS = 120
MAX_TILT_RAD = 0.3
MAX_TENDONS = 144  # twelve segments of twelve, which is all that a robot file allows

# A record, since its sizes are constants to the compiler, which then vectorises over the joints.
CHAIN = np.dtype(
    [
        ("joint_count", "i8"),
        ("tendon_count", "i8"),
        ("link_m", "f8"),
        ("base_from_first_link", "f8", (3, 3)),
        ("hinge_n_m_rad", "f8", MAX_LINKS),
        ("before_m", "f8", MAX_LINKS),  # from a joint back to the nearest tendon guide
        ("after_m", "f8", MAX_LINKS),  # and on to the next one
        ("joints_passed", "i8", MAX_TENDONS),
        ("x_m", "f8", MAX_TENDONS),
        ("y_m", "f8", MAX_TENDONS),
        ("stiffness_n_m", "f8", MAX_TENDONS),
        ("free_length_m", "f8", MAX_TENDONS),  # unstretched, at no pull
        ("pull_gain", "f8", MAX_TENDONS),
    ],
    align=True,
)
Record = Any  # one element of a record array; compiled code reads its fields as attributes
Tilt = Annotated[float, Field(ge=-MAX_TILT_RAD, le=MAX_TILT_RAD)]


class PRBParameters(Section):
    """`model.parameters`. A tendon's key takes one value, one a segment or one a tendon."""

    links: int | None = Field(None, ge=1, le=MAX_LINKS)  # ten a segment unless given
    bending_stiffness_n_m2: Positive | list[Positive]  # one value, or one a segment
    tendon_stiffness_n_m: Positive | list[Positive]
    pretension_n: float | list[float] = 0.0  # below zero, the tendon starts slack
    tendon_angle_errors_rad: float | list[float] = 0.0
    tendon_radius_scales: Positive | list[Positive] = 1.0
    pull_gains: Positive | list[Positive] = 1.0
    base_tilt_rad: tuple[Tilt, Tilt] = (0.0, 0.0)  # x and y of the first link's rotation vector


def require_prb(config: RobotConfig) -> None:
    if config.model.name != "prb":
        raise InvalidOptionError(
            f"Robot '{config.name}' has the model '{config.model.name}', and this needs 'prb'. "
            "Use fr3_prb, or a robot file with a prb model (see docs/calibration.md)."
        )


def read_parameters(config: RobotConfig) -> dict[str, Array]:
    """The checked parameters by key, each spread to one value a tendon (or a segment)."""
    source = f"Robot '{config.name}', model.parameters"
    given = validate(PRBParameters, config.model.parameters, source).model_dump()
    segments = len(config.segment_lengths_m)
    spread = {
        "links": np.array(given.pop("links") or 10 * segments),
        "base_tilt_rad": np.array(given.pop("base_tilt_rad")),
    }
    for key, value in given.items():
        count = segments * (1 if key == "bending_stiffness_n_m2" else config.tendons.per_segment)
        allowed = sorted({1, segments, count})
        if np.size(value) not in allowed:
            raise FileError(
                f"{source}: {key} has {np.size(value)} values; "
                f"give {' or '.join(map(str, allowed))}."
            )
        spread[key] = np.repeat(value, count // np.size(value))
    return spread


def build_chain(config: RobotConfig) -> Array:
    """An array of one `CHAIN` record."""
    parameters = read_parameters(config)
    links = int(parameters["links"])
    ends_m = np.cumsum([0.0, *config.segment_lengths_m])
    link_m = ends_m[-1] / links
    # Each segment gets the joints that lie in it, and as many evenly spaced guides, so that the
    # span between two guides crosses exactly one joint.
    last_joints = np.rint(ends_m / link_m).astype(int)
    if np.diff(last_joints).min() < 1:
        raise FileError(
            f"Robot '{config.name}': with {links} links, a segment has no joint. "
            f"Raise model.parameters.links (at most {MAX_LINKS})."
        )
    guides_m = np.interp(np.arange(links + 1), last_joints, ends_m)
    joints_m = (np.arange(links) + 0.5) * link_m
    angles = Tendons(config).angles_rad.ravel() + parameters["tendon_angle_errors_rad"]
    radii = config.tendons.radius_m * parameters["tendon_radius_scales"]
    stiffness = parameters["tendon_stiffness_n_m"]
    passed = np.repeat(last_joints[1:], config.tendons.per_segment)
    lists = {
        "hinge_n_m_rad": parameters["bending_stiffness_n_m2"].repeat(np.diff(last_joints)) / link_m,
        "before_m": joints_m - guides_m[:-1],
        "after_m": guides_m[1:] - joints_m,
        "joints_passed": passed,
        "x_m": radii * np.cos(angles),
        "y_m": radii * np.sin(angles),
        "stiffness_n_m": stiffness,
        "free_length_m": guides_m[passed] - parameters["pretension_n"] / stiffness,
        "pull_gain": parameters["pull_gains"],
    }
    chain = np.zeros(1, CHAIN)
    chain["joint_count"], chain["tendon_count"], chain["link_m"] = links, len(angles), link_m
    chain["base_from_first_link"] = Rotation.from_rotvec(
        [*parameters["base_tilt_rad"], 0]
    ).as_matrix()
    for field, values in lists.items():
        chain[field][0, : len(values)] = values
    return chain
