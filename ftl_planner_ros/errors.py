"""Every refusal. A message names the cause and the fix; `code` names a constant of PlanFTL."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class FTLError(Exception):
    """Base class. `waypoint` (from 0), `value` and `limit` are set where they apply.

    So is `depth_m`: up to that depth, a path that is refused can be planned. `problem` says what
    went wrong at a place on the path, as a clause without that place and without advice.
    `timed_out` is whether the time limit left tries out, so that more time may give a plan.
    """

    code = "INTERNAL_ERROR"
    depth_m: float | None = None
    timed_out = False
    _site: Any = None  # see common.Site

    def __init__(
        self,
        message: str,
        *,
        waypoint: int | None = None,
        value: float | None = None,
        limit: float | None = None,
        problem: str = "",
    ) -> None:
        super().__init__(message)
        self.waypoint = waypoint
        self.value = value
        self.limit = limit
        self.problem = problem


class FileError(FTLError):
    """A file is missing, damaged, ambiguous, too large or made for another robot."""


class MissingDependencyError(FTLError):
    """An optional package that the request needs is not installed."""


class NotReadyError(FTLError):
    code = "NOT_READY"


class InvalidOptionError(FTLError):
    code = "INVALID_OPTION"


class TooFewWaypointsError(FTLError):
    code = "TOO_FEW_WAYPOINTS"


class TooManyWaypointsError(FTLError):
    code = "TOO_MANY_WAYPOINTS"


class NonFiniteWaypointError(FTLError):
    code = "NON_FINITE_WAYPOINT"


class PathTooLongError(FTLError):
    code = "PATH_TOO_LONG"


class UnknownFrameError(FTLError):
    code = "UNKNOWN_FRAME"


class UnknownMethodError(FTLError):
    code = "UNKNOWN_METHOD"


class UnreachableError(FTLError):
    code = "UNREACHABLE"


class DeviationError(FTLError):
    code = "DEVIATION_EXCEEDED"


class LumenError(FTLError):
    code = "OUTSIDE_LUMEN"


class CollisionError(FTLError):
    code = "COLLISION"


class TimingError(FTLError):
    code = "TIMING_FAILED"


class StartOffPathError(FTLError):
    code = "START_OFF_PATH"


class ModelError(FTLError):
    """The forward model gave no shape, or a malformed one."""

    code = "MODEL_FAILED"


def add_sentence(error: FTLError, sentence: str) -> None:
    """Ends the error's message with something that was learnt after it was raised."""
    error.args = (f"{error} {sentence}",)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that answers a wrong name with the nearest right one, or with all of them."""
    names = sorted(known)
    nearest = get_close_matches(name.lower(), names, n=1)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names) or '(none)'}."
