"""What every layer needs: the array type, the compiler's settings and the package's folders."""

import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ftl_planner_ros.errors import FTLError, InvalidOptionError

Array = np.ndarray[Any, np.dtype[Any]]
Failure = TypeVar("Failure", bound=FTLError)

# Options for numba.njit. Without "nnan" and "ninf", so that NaN and infinity keep their meaning.
COMPILED: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}
# For a kernel that makes no array. It counts no references, which is slow to compile and to run.
IN_PLACE: dict[str, Any] = COMPILED | {"_nrt": False}
STRICT: dict[str, Any] = IN_PLACE | {"fastmath": False}  # and where the order of sums matters
# The same for one that only kernels call. It has no wrapper, so Python must never call it.
# It is cached within its callers: two processes that store two signatures at once can mix them up.
INTERNAL: dict[str, Any] = IN_PLACE | {"no_cpython_wrapper": True, "cache": False}


def as_floats(values: Any, name: str) -> Array:
    """A float64 copy of what a caller gave, or a refusal that names it."""
    try:
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidOptionError(
            f"{name} must be numbers, in rows of one length ({error})."
        ) from error


@cache
def identity(size: int) -> Array:
    """`np.eye`, made once and read-only, for code that runs in every tick."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def row_norms(rows: Array) -> Array:
    """`np.linalg.norm` along the last axis, without the overhead that outweighs a few rows."""
    return np.sqrt(np.add.reduce(rows * rows, axis=-1))


def share_path(*parts: str) -> Path:
    """A file under `config/`, `examples/` or `launch/`, in a checkout or in an install."""
    package = Path(__file__).parent
    installed = [folder / "share" / "ftl_planner_ros" for folder in package.parents]
    for root in (package.parent, *installed):
        if (root / "config" / "robots" / "fr3_pcc.yaml").is_file():
            return root.joinpath(*parts)
    raise FileNotFoundError("ftl_planner_ros is installed without its share folder; reinstall it.")


def cache_path(*parts: str) -> Path:
    """A place for files that can be made again. Honours XDG_CACHE_HOME."""
    root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root, "ftl_planner_ros", *parts)


class Site(NamedTuple):
    """Where a request failed, in the arm's base frame, for a display to show."""

    point_m: Array
    backbone_m: Array | None = None  # at that moment, like the joints
    arm_joints: Array | None = None
    pair: tuple[str, ...] = ()
    depth_m: float | None = None  # of the tip, if it was on its path

    def of(self, error: Failure) -> Failure:
        error._site = self
        return error


def site_of(error: FTLError) -> Site | None:
    return error._site


def depth_reached_m(error: FTLError) -> float:
    """How deep a plan got before it failed."""
    return (error._site.depth_m or 0.0) if error._site else 0.0
