"""`ftl servos scan` and `ftl servos jog`: bringing a servo bus up. They need no ROS."""

import sys
from typing import Annotated

import typer

from ftl_planner_ros.servos import defaults
from ftl_planner_ros.servos import registers as reg

app = typer.Typer(help="Find and jog the tendons' servos.", no_args_is_help=True)

Port = Annotated[str, typer.Option(help="The serial device.")]


@app.command()
def scan(
    port: Port = defaults.PORT,
    baud: Annotated[
        int | None, typer.Option(help="Try this baud rate alone. By default, all.")
    ] = None,
) -> None:
    """List the servos on a bus, and warn of a bus too slow for the driver. Changes nothing."""
    from ftl_planner_ros.servos.bus import Bus, NoReplyError

    count = 0
    for rate in reg.BAUD_RATES if baud is None else [baud]:
        print(f"Trying {rate} baud", file=sys.stderr)
        with Bus(port, rate) as bus:
            found = bus.discover()
            for servo, (model, firmware) in found.items():
                line = f"ID {servo:3}  {rate} baud  firmware {firmware}  "
                if model != reg.MODEL_NUMBER:
                    print(f"{line}model {model}, which is no XL430-W250-T")
                    continue
                ticks, volts, celsius, errors = (
                    bus.read([servo], register)[0]
                    for register in (reg.POSITION, reg.VOLTAGE, reg.TEMPERATURE, reg.HARDWARE_ERROR)
                )
                health = f"error: {reg.describe_errors(errors)}" if errors else "no error"
                print(f"{line}{ticks:6} ticks  {volts / 10:.1f} V  {celsius} °C  {health}")
        if found:
            _warn(port, rate, len(found))
        count += len(found)
    if not count:
        raise NoReplyError(
            f"No servo answers on {port}. Check the servos' power and cables, and that no two "
            "share an ID."
        )


@app.command()
def jog(
    servo: Annotated[int, typer.Argument(help="The servo's ID.", min=0, max=reg.MAX_SERVO_ID)],
    mm: Annotated[float, typer.Option(help="Up to 5 mm of tendon. Positive raises the ticks.")],
    port: Port = defaults.PORT,
    baud: Annotated[int, typer.Option(help="The servo's baud rate.")] = defaults.BAUD_RATE,
    spool_radius_mm: Annotated[float, typer.Option(min=1, max=100)] = 1e3 * defaults.SPOOL_RADIUS_M,
) -> None:
    """Turn one servo slowly, to see which tendon it pulls and in which direction."""
    from ftl_planner_ros.servos import bringup
    from ftl_planner_ros.servos.bus import Bus

    with Bus(port, baud) as bus:
        _warn(port, baud, 9)
        moved_m = bringup.jog(bus, servo, mm / 1e3, spool_radius_mm / 1e3)
    sign = 1 if mm >= 0 else -1
    print(
        f"Servo {servo} moved {1e3 * moved_m:+.2f} mm. If its tendon tightened, its direction "
        f"is {sign}; if it slackened, {-sign}."
    )


def _warn(port: str, baud: int, count: int) -> None:
    from ftl_planner_ros.servos.bringup import timing_warnings

    for warning in timing_warnings(port, baud, count, defaults.RATE_HZ):
        print(f"Warning: {warning}", file=sys.stderr)
