"""YAML files, checked against a pydantic model."""

from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from ftl_planner_ros.errors import FileError


class Section(BaseModel):
    """Base of every part of a settings file: no unknown keys, no NaN, no later change."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Model = TypeVar("Model", bound=BaseModel)


def load_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file."""
    try:
        data = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise FileError(f"Cannot read {path}: {error}") from error
    if not isinstance(data, dict):
        raise FileError(f"{path} must hold 'key: value' lines.")
    return data


def validate(model: type[Model], data: Any, source: str | Path) -> Model:
    """`data` as a `model`, or a FileError that names `source` and each bad key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise FileError(f"{source}: {error}") from error
