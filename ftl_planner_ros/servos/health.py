"""What in a reading of the servos is a fault, and what to tell the user."""

from ftl_planner_ros.common import Array
from ftl_planner_ros.servos.group import Reading
from ftl_planner_ros.servos.registers import describe_errors
from ftl_planner_ros.servos.settings import DriveSettings


def describe_missing(settings: DriveSettings, missing: Array) -> str:
    verb = "gives" if missing.sum() == 1 else "give"
    return (
        f"{settings.labels(missing)} {verb} no valid reply. "
        "Check the power, cable, ID and baud rate."
    )


def describe_fault(
    settings: DriveSettings,
    reading: Reading,
    *,
    held: Array,
    lost: Array,
    strained: Array,
    rewinding: Array,
) -> str:
    """The first fault, or nothing. The other arguments say of each servo whether it is so."""
    faults = (
        (lost, "restarted and lost its turn count. Check its power."),
        (reading.errors != 0, "reports a hardware error: {errors}. Remove the cause."),
        (held & (reading.torque == 0), "has lost its torque. Check its power."),
        (held & (reading.watchdog < 0), "tripped its watchdog. Lighten the computer's load."),
        (
            strained & rewinding,
            "is at {load:.0%} load while winding back in, above rewind_load. Look for a snag.",
        ),
        (strained, "is at {load:.0%} load, above max_load. Look for a jam."),
        (
            reading.temperature > settings.max_temperature_c,
            "is at {temperature} °C, above max_temperature_c. Let it cool.",
        ),
    )
    for failed, text in faults:
        if (failed := failed & reading.answered).any():
            index = int(failed.argmax())
            cause = text.format(
                errors=describe_errors(int(reading.errors[index])),
                load=abs(reading.load[index]) / 1000,
                temperature=reading.temperature[index],
            )
            return f"{settings.label(index)} {cause}"
    return ""
