"""Finding the forward model that a robot file names."""

import re
from importlib.metadata import entry_points
from pkgutil import resolve_name

from ftl_planner_ros.errors import FileError, suggest
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.model import ForwardModel

ENTRY_POINT_GROUP = "ftl_planner_ros.models"
_BUILT_IN = {
    "pcc": "ftl_planner_ros.robot.pcc:PCCModel",
    "prb": "ftl_planner_ros.robot.prb:PRBModel",
}


def make_model(config: RobotConfig) -> ForwardModel:
    """The model called `model.name`: a built-in one, an entry point, or `module:Class`."""
    name = config.model.name
    known = dict(_BUILT_IN)
    if name not in known:
        known |= {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}
    target = known.get(name, name)
    if not re.fullmatch(r"[\w.]+:[\w.]+", target):
        raise FileError(f"Unknown model '{name}'. {suggest(name, known)} Or write 'module:Class'.")
    try:
        model = resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise FileError(
            f"Cannot load model '{name}': {error}. Install its package or put it on PYTHONPATH."
        ) from error
    # Checked before the call, so that a robot file cannot call just any function.
    if not (isinstance(model, type) and issubclass(model, ForwardModel)):
        raise FileError(f"Model '{name}' must be a subclass of ftl_planner_ros.api.ForwardModel.")
    return model(config)


def is_built_in(name: str) -> bool:
    """Whether a model of this name runs no code but this package's."""
    return name in _BUILT_IN
