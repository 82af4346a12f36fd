"""The tendons, in metres of pull: zeroing them, streaming goals, and latching any fault."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, NotReadyError
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bus import Bus, NoReplyError, PortError, ServoError
from ftl_planner_ros.servos.group import MARK, Reading, ServoGroup
from ftl_planner_ros.servos.settings import DriveSettings, metres_per_tick
from ftl_planner_ros.servos.zero import Zero

# A failed read or a high load is a fault once it has lasted this many cycles.
_PATIENCE_CYCLES = 3
_IDLE_PATIENCE_CYCLES = 25  # for failed reads while no goal is streamed
# The servos' own speed limit is this far above the tendons', so that they can catch up.
_SPEED_HEADROOM = 2.0
_RESTING_TICKS = 10


class TendonDrive:
    """After a fault it holds, and refuses to move until `clear_fault`."""

    def __init__(self, settings: DriveSettings, zero_file: Path) -> None:
        self.settings = settings
        self.fault = ""
        self.holding = False
        self.reading: Reading | None = None  # of the last cycle, or None if its read failed
        self.failed_reads = 0
        self._zero_file = zero_file
        self._zero: Zero | None = None
        self._zero_holds = False
        self._group: ServoGroup | None = None
        self._pull_per_tick_m = metres_per_tick(settings.spool_radius_m) * np.array(
            settings.directions
        )
        self._goal_ticks = np.zeros(len(settings.ids), int)
        self._misses = self._strains = 0

    @property
    def zeroed(self) -> bool:
        return self._zero_holds

    @property
    def obstacle(self) -> str:
        """Why the tendons cannot follow a trajectory now; empty if they can."""
        if self.fault:
            return f"{self.fault} Then call clear_fault."
        if not self.zeroed and self._zero is not None:
            return "A servo has lost its turn count. Call restore_zero, or zero the tendons again."
        if not self.zeroed:
            return "The tendons are not zeroed. Straighten the robot; call zero or take_up_slack."
        return "" if self.holding else "The tendons are released. Call hold."

    @property
    def goal_m(self) -> Array:
        """The commanded pulls. Before zeroing they count from an arbitrary place."""
        return self._to_pulls(self._goal_ticks)

    @property
    def pulls_m(self) -> Array | None:
        """The pulls measured in the last cycle, if it gave any that can be trusted."""
        return self._to_pulls(self.reading.ticks) if self.reading and self.zeroed else None

    @property
    def velocities_m_s(self) -> Array:
        speeds = self.reading.velocity if self.reading else 0
        return speeds * reg.TICKS_S_PER_SPEED_UNIT * self._pull_per_tick_m

    def connect(self, reboot: bool = False) -> None:
        """Opens the port and sets the servos up. A stored zero holds if they vouch for it."""
        self.disconnect()
        settings = self.settings
        bus = Bus(settings.port, settings.baud_rate, settings.reply_timeout_s)
        group = ServoGroup(bus, settings.ids)
        try:
            if reboot:
                group.reboot_failed()
            group.prepare()
            self.reading = group.read()
        except ServoError:
            bus.close()
            raise
        self._group, self.fault, self.holding = group, "", False
        self._misses = self._strains = 0
        with suppress(FileError):  # without a readable file the tendons are just not zeroed
            stored = Zero.load(self._zero_file)
            self._zero = stored if set(stored.ticks) == set(settings.ids) else None
        self._zero_holds = self._zero is not None and all(self.reading.mark == self._zero.mark)

    def disconnect(self) -> None:
        """Leaves torque as it is: letting go inside a vessel is the user's decision."""
        if self._group is not None:
            self._group.bus.close()
        self._group = self.reading = None

    def hold(self) -> None:
        self._require_no_fault()
        speed_ticks_s = _SPEED_HEADROOM * self.settings.speed_m_s / abs(self._pull_per_tick_m[0])
        with self._servos() as servos:
            self._check(servos.read(), holding=False)
            self._goal_ticks = servos.hold(speed_ticks_s, self.settings.watchdog_s)
        self.holding = True

    def activate(self) -> None:
        """Holds if it can. A servo's error is only latched, for `clear_fault` to see to."""
        if self._group is None or self.fault:
            self.connect()
        with suppress(ServoError, NotReadyError):
            self.hold()

    def release(self) -> None:
        self.holding = False
        with self._servos() as servos:
            servos.write_all(reg.TORQUE, 0)

    def clear_fault(self) -> None:
        self.fault = self.fault or "The servos were not set up again."
        self.connect(reboot=True)
        self.hold()

    def zero_here(self) -> None:
        self._require_no_fault()
        with self._servos() as servos:
            self._adopt(Zero.at(servos.ids, np.array(servos.bus.read(servos.ids, reg.POSITION))))

    def restore_zero(self) -> None:
        """Works a lost turn count out from the stored zero: a pull stays within half a turn."""
        self._require_no_fault()
        ids, travel_m = self.settings.ids, self.settings.travel_m
        with self._servos() as servos:
            reading = servos.read()
            self._check(reading, holding=False)
        lost = reading.mark == reg.DEFAULT_VELOCITY_I_GAIN
        if self._zero is None or not all(lost | (reading.mark == self._zero.mark)):
            raise NotReadyError("No zero of these servos is stored here. Zero the tendons.")
        if 2 * travel_m >= abs(self._pull_per_tick_m[0]) * reg.TICKS_PER_TURN:
            raise NotReadyError(
                "A tendon's travel spans a whole turn of its spool, so the turn count cannot be "
                "worked out. Straighten the robot and zero the tendons."
            )
        zero = self._zero.recounted(ids, reading.ticks, lost)
        pulls_m = np.abs((reading.ticks - zero.of(ids)) * self._pull_per_tick_m)
        if pulls_m.max() > travel_m:
            raise NotReadyError(
                f"{self.settings.label(int(pulls_m.argmax()))} would be {1e3 * pulls_m.max():.1f} "
                "mm from zero, beyond its travel. Straighten the robot and zero the tendons."
            )
        self._adopt(zero)

    def step(self, goal_m: Array | None = None) -> None:
        """One cycle: sends the goal (or the last one) and reads. See `reading` and `fault`."""
        self.reading, before = None, self._goal_ticks
        if goal_m is not None and not self.fault:
            self._goal_ticks = self._zero_ticks + np.rint(goal_m / self._pull_per_tick_m).astype(
                int
            )
        resting = self.holding and np.abs(self._goal_ticks - before).max() <= _RESTING_TICKS
        with suppress(ServoError), self._servos() as servos:
            if self.holding:
                servos.command(self._goal_ticks)
            self.reading = self._poll(
                servos, _IDLE_PATIENCE_CYCLES if goal_m is None else _PATIENCE_CYCLES
            )
            if self.reading is None:
                return
            if resting and not self.fault and self.reading.watchdog.min() < 0:
                self.hold()  # a stall at rest has done no harm
            else:
                self._check(self.reading, self.holding)

    def freeze(self) -> None:
        """Makes the measured position the goal, so that a jammed tendon stops pulling."""
        if self.reading is not None:
            self._goal_ticks = np.where(
                self.reading.restarted, self._goal_ticks, self.reading.ticks
            )

    @property
    def _zero_ticks(self) -> Array | int:
        return self._zero.of(self.settings.ids) if self._zero else 0

    def _to_pulls(self, ticks: Array) -> Array:
        return (ticks - self._zero_ticks) * self._pull_per_tick_m

    def _adopt(self, zero: Zero) -> None:
        zero.save(self._zero_file)  # first, so that a mark never vouches for an older file
        self._zero, self._zero_holds = zero, False
        with self._servos() as servos:
            servos.write_all(MARK, zero.mark)
        self._zero_holds = True

    def _require_no_fault(self) -> None:
        if self.fault:
            raise NotReadyError(self.obstacle)

    @contextmanager
    def _servos(self) -> Iterator[ServoGroup]:
        """Latches the first failure as the fault."""
        if self._group is None:
            raise PortError(f"The port {self.settings.port} is not open. Call clear_fault.")
        try:
            yield self._group
        except ServoError as error:
            if not self.fault:
                self.fault = str(error)
                self.freeze()
            if isinstance(error, PortError):
                self.disconnect()  # or a returning adapter would get another name
            raise

    def _poll(self, servos: ServoGroup, patience: int) -> Reading | None:
        try:
            reading = servos.poll()
        except NoReplyError:
            self.failed_reads += 1
            self._misses += 1
            if self._misses >= patience:
                raise
            return None
        self._misses = 0
        return reading

    def _check(self, reading: Reading, holding: bool) -> None:
        settings = self.settings
        lost = reading.restarted
        if self._zero is not None and self._zero_holds:
            lost = lost | (reading.mark != self._zero.mark)
            self._zero_holds = not lost.any()
        strained = np.abs(reading.load) > 1000 * settings.max_load
        self._strains = self._strains + 1 if strained.any() else 0
        faults = (
            (lost, "restarted and lost its turn count. Check its power."),
            (reading.errors != 0, "reports a hardware error: {errors}. Remove the cause."),
            (holding & (reading.torque == 0), "has lost its torque. Check its power."),
            (
                holding & (reading.watchdog < 0),
                "tripped its watchdog. Lighten the computer's load.",
            ),
            (
                strained & (self._strains >= _PATIENCE_CYCLES),
                "is at {load:.0%} load, above max_load. Look for a jam.",
            ),
            (
                reading.temperature > settings.max_temperature_c,
                "is at {temperature} °C, above max_temperature_c. Let it cool.",
            ),
        )
        for failed, text in faults:
            if failed.any():
                index = int(failed.argmax())
                cause = text.format(
                    errors=reg.describe_errors(int(reading.errors[index])),
                    load=abs(reading.load[index]) / 1000,
                    temperature=reading.temperature[index],
                )
                raise ServoError(f"{settings.label(index)} {cause}")
