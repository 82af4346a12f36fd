from dataclasses import replace

import pytest

from ftl_planner_ros.servos import defaults
from ftl_planner_ros.servos.drive import TendonDrive
from ftl_planner_ros.servos.settings import DriveSettings
from ftl_planner_ros.sim.servo_bus import ServoBus

from helpers.servos import PULLS_M, pull


@pytest.fixture
def bus(tmp_path):
    with ServoBus(tmp_path / "port", 3, 1_000_000) as bus:
        yield bus


@pytest.fixture
def new_drive(bus, tmp_path):
    drives = []

    def make(**changes):
        settings = DriveSettings(
            names=("a", "b", "c"),
            travel_m=0.015,
            speed_m_s=0.02,
            port=str(tmp_path / "port"),
            baud_rate=1_000_000,
            ids=[1, 2, 3],
            directions=[1, 1, 1],
            spool_radius_m=0.01,
            watchdog_s=2.5,
            reply_timeout_s=0.15,
            max_load=0.5,
            max_temperature_c=65,
            rewind_load=0.3,
            position_p_gain=defaults.POSITION_P_GAIN,
            position_i_gain=defaults.POSITION_I_GAIN,
            position_d_gain=defaults.POSITION_D_GAIN,
        )
        for drive in drives:
            drive.disconnect()
        drives.append(TendonDrive(replace(settings, **changes), tmp_path / "zero.yaml"))
        drives[-1].activate()
        return drives[-1]

    yield make
    for drive in drives:
        drive.disconnect()


@pytest.fixture
def drive(new_drive):
    drive = new_drive()
    drive.zero_here()
    pull(drive, PULLS_M)
    return drive
