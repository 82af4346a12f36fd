"""A lumen among the arrays of an archive, and in the fields of a message."""

from typing import Any

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.lumen.lumen import Lumen

PREFIX = "lumen_"
_FIELDS = ("centreline_m", "radii_m", "vertices_m", "faces")


def lumen_arrays(lumen: Lumen | None) -> dict[str, Array]:
    if lumen is None:
        return {}
    arrays = {name: value for name in _FIELDS if (value := getattr(lumen, name)) is not None}
    if "faces" in arrays:
        arrays["faces"] = arrays["faces"].astype(np.int32)
    arrays["tolerance_m"] = np.array([lumen.tolerance_m])
    return {PREFIX + name: array for name, array in arrays.items()}


def take_lumen(arrays: dict[str, Array]) -> Lumen | None:
    """Removes the lumen's arrays from these. Raises ValueError if they make no lumen."""
    names = [name for name in arrays if name.startswith(PREFIX)]
    if not (own := {name.removeprefix(PREFIX): arrays.pop(name) for name in names}):
        return None
    try:
        (tolerance_m,) = own.pop("tolerance_m").tolist()
        return Lumen(**own, tolerance_m=float(tolerance_m))
    except (InvalidOptionError, KeyError, TypeError) as error:
        raise ValueError("its lumen is malformed") from error


def lumen_from_message(message: Any) -> Lumen | None:
    """From a `Lumen` message, live or out of a log. Raises an FTLError for a malformed one."""
    fields = message.centreline, message.radii, message.vertices, message.faces
    if not any(map(len, fields)):
        return None
    centreline, radii, vertices, faces = fields
    return Lumen(
        _rows_of_three(centreline, np.float64),
        np.array(radii, np.float64) if len(radii) else None,
        _rows_of_three(vertices, np.float64) if len(vertices) else None,
        _rows_of_three(faces, np.int64) if len(faces) else None,
        message.tolerance,
    )


def _rows_of_three(values: Any, kind: type) -> Array:
    """Values that fill no whole rows stay flat, which `Lumen` then refuses."""
    flat: Array = np.array(values, kind)
    return flat if len(flat) % 3 else flat.reshape(-1, 3)
