"""Where the executor holds the robot to be, and the transitions that may change that."""

from enum import Enum


class RobotState(Enum):
    """The *route* is the way in so far, followed by the latest goal's motion."""

    OUTSIDE = "outside"  # there is no route
    APPROACHING = "approaching"  # it is outside, and has yet to reach the route's start
    STOPPED = "stopped"  # it rests on the route, and the latest goal is unfinished
    MOVING = "moving"  # along the route, or settling at its end
    ARRIVED = "arrived"  # it rests on the route, and the latest goal is finished
    IN_DOUBT = "in doubt"  # a motion has ended, and nobody has seen where
    OFF_ROUTE = "off route"  # it was seen at rest, too far from the route to rejoin it
    LOST = "lost"  # it may be inside, and the way in is unknown


_S = RobotState
RESTING_ON_ROUTE = frozenset({_S.STOPPED, _S.ARRIVED})
# In these the robot counts as inserted, whatever its depth seems to be.
UNSURE = frozenset({_S.MOVING, _S.IN_DOUBT, _S.OFF_ROUTE, _S.LOST})
TO_BE_LOCATED = RESTING_ON_ROUTE | {_S.IN_DOUBT, _S.OFF_ROUTE}

# Each method of `Insertion` that changes the state, with the states that it leads from and to.
TRANSITIONS = {
    "begin": (set(_S) - UNSURE | {_S.LOST}, {_S.APPROACHING, _S.STOPPED}),
    "enter": ({_S.APPROACHING}, {_S.STOPPED}),
    "depart": ({_S.STOPPED}, {_S.MOVING}),
    "stop": ({_S.MOVING}, {_S.STOPPED}),
    "lose_track": ({_S.MOVING}, {_S.IN_DOUBT}),  # which a restart does too
    "arrive": ({_S.MOVING}, {_S.ARRIVED, _S.LOST}),
    "locate": (TO_BE_LOCATED, RESTING_ON_ROUTE | {_S.OFF_ROUTE, _S.LOST}),
    "leave": (set(_S) - UNSURE, {_S.OUTSIDE}),
    "reset": (set(_S) - {_S.MOVING}, {_S.OUTSIDE}),
}


def check_transition(name: str, before: RobotState, after: RobotState) -> None:
    """A transition that is not in the table is a fault of the program, and nothing may move."""
    sources, targets = TRANSITIONS[name]
    if before not in sources or after not in targets:
        raise RuntimeError(f"'{name}' cannot lead from {before.value} to {after.value}")
