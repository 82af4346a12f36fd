"""Why a goal was refused or a motion stopped."""

from ftl_planner_ros.errors import FTLError


class ExecutionError(FTLError):
    """`code` names its constant in ExecuteFTL.action."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
