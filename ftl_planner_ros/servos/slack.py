"""Winding each tendon in until it carries a set load."""

from collections.abc import Iterator

import numpy as np

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.servos.drive import TendonDrive

_WINDING_M_S = 0.002


def take_up_slack(
    drive: TendonDrive, load: float, max_slack_m: float, period_s: float
) -> Iterator[None]:
    """Makes one cycle of the drive for each item, and zeroes the tendons once all are taut."""
    start_m, wound_m = drive.goal_m, np.zeros(len(drive.settings.ids))
    while True:
        drive.step(start_m + wound_m)
        if drive.fault:
            raise NotReadyError(drive.obstacle)
        if drive.reading is not None:
            # Tendons share a backbone, so one that was taut may slacken as the others wind.
            slack = np.abs(drive.reading.load) < 1000 * load
            if not slack.any():
                drive.zero_here()
                return
            wound_m += slack * _WINDING_M_S * period_s
        if wound_m.max() > max_slack_m:
            raise NotReadyError(
                f"{drive.settings.label(int(wound_m.argmax()))} is still slack after "
                f"{1e3 * max_slack_m:g} mm. Check its tendon and its direction."
            )
        yield
