"""The registration file: where a tracker's frame is, and where its marker sits on the tip."""

from pathlib import Path
from typing import Annotated, Literal

import yaml
from pydantic import Field

from ftl_planner_ros.robot.config import NonNegative, PoseConfig, check_version
from ftl_planner_ros.storage.atomic import atomic_write
from ftl_planner_ros.storage.yaml_file import Section, load_yaml, validate

FILE_NAME = "registration.yaml"
MOST_OFFSET_M = 0.1  # of the marker from the tip
_Offset = Annotated[float, Field(ge=-MOST_OFFSET_M, le=MOST_OFFSET_M)]


class Registration(Section):
    """The file's content, as `ftl register` writes it and the executor reads it."""

    version: Literal[1]
    frame: str = Field(max_length=200)  # of the tracker's messages
    pose: PoseConfig  # of that frame, in the arm's base frame
    marker_offset_m: tuple[_Offset, _Offset, _Offset] = (0.0, 0.0, 0.0)  # in the tip's frame
    residual_m: NonNegative = 0.0  # the RMS distance that the fit of the pose left

    @classmethod
    def load(cls, path: Path) -> "Registration":
        data = load_yaml(path)
        check_version(data, path)
        return validate(cls, data, path)

    def save(self, path: Path) -> None:
        text = yaml.safe_dump(
            self.model_dump(mode="json"), sort_keys=False, default_flow_style=None
        )
        with atomic_write(path) as stream:
            stream.write(text.encode())
