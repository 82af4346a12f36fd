"""The tendons, in metres of pull: zeroing them, streaming goals, and latching any fault."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, NotReadyError
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bus import Bus, NoReplyError, PortError, ServoError
from ftl_planner_ros.servos.defaults import SPEED_HEADROOM
from ftl_planner_ros.servos.group import MARK, Reading, ServoGroup
from ftl_planner_ros.servos.health import describe_fault, describe_missing
from ftl_planner_ros.servos.settings import DriveSettings, metres_per_tick
from ftl_planner_ros.servos.zero import Zero

# A failed read or a high load is a fault once it has lasted this many cycles.
_PATIENCE_CYCLES = 3
_IDLE_PATIENCE_CYCLES = 25  # for failed reads while no goal is streamed
_QUIET_CYCLES = 10
_RESTING_TICKS = 10
_REWOUND_M = 0.0002


class TendonDrive:
    """After a fault it holds, and refuses to move until `clear_fault`."""

    def __init__(self, settings: DriveSettings, zero_file: Path) -> None:
        self.settings = settings
        self.fault = ""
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
        self._commanded = False  # whether those goals are the servos'
        self._held = np.zeros(len(settings.ids), bool)
        self._rewind_to_m = np.full(len(settings.ids), -np.inf)  # rewind_load applies up to here
        self._misses, self._strains = 0, np.zeros(len(settings.ids), int)

    @property
    def holding(self) -> bool:
        return bool(self._held.all())

    @property
    def whole(self) -> bool:
        """Whether every servo answered when they were last asked."""
        return self._group is not None and bool(self._group.present.all())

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
        if self.reading is None or not self.zeroed or not self.reading.answered.all():
            return None
        return self._to_pulls(self.reading.ticks)

    @property
    def velocities_m_s(self) -> Array:
        speeds = self.reading.velocity if self.reading else 0
        return speeds * reg.TICKS_S_PER_SPEED_UNIT * self._pull_per_tick_m

    def connect(self, reboot: bool = False) -> None:
        """Opens the port and sets up the servos that answer. The others are a fault.

        Raises if none answers. A stored zero holds if the servos vouch for it.
        """
        self.fault, self._misses = "", 0
        self._strains[:] = 0
        self._open()
        with self._servos() as servos:
            self._survey(servos)
            if reboot:
                servos.reboot_failed()
            servos.prepare()
            self.reading = servos.read()
        with suppress(FileError):  # without a readable file the tendons are just not zeroed
            stored = Zero.load(self._zero_file)
            self._zero = stored if set(stored.ticks) == set(self.settings.ids) else None
        self._zero_holds = self._zero is not None and all(self.reading.mark == self._zero.mark)

    def disconnect(self) -> None:
        """Leaves torque as it is: letting go inside a vessel is the user's decision."""
        if self._group is not None:
            self._group.bus.close()
        self._group = self.reading = None

    def hold(self) -> None:
        """Holds every servo that can, even after a fault. Then raises if one is still latched."""
        settings = self.settings
        speed_ticks_s = SPEED_HEADROOM * settings.speed_m_s / abs(self._pull_per_tick_m[0])
        self._open()
        with self._servos() as servos:
            self._survey(servos)
            self._held[:], self._strains[:] = False, 0
            self._judge(before := servos.read())
            servos.prepare()
            self._note_unwound(before.answered & (before.torque == 0) & self.zeroed, self.goal_m)
            goal_ticks = servos.hold(settings.gains, speed_ticks_s, settings.watchdog_s)
            self._goal_ticks = np.where(servos.present, goal_ticks, self._goal_ticks)
            self._held = servos.present & (before.errors == 0)
            self._commanded = True
        if self.fault:
            others = f"All but {settings.labels(~self._held)} hold. " * (not self.holding)
            raise NotReadyError(others + self.obstacle)

    def activate(self) -> None:
        """Holds what it can. A servo's error is only latched, for `clear_fault` to see to."""
        if self._group is None or self.fault:
            self.connect()
        with suppress(ServoError, NotReadyError):
            self.hold()

    def release(self) -> None:
        """Lets go of every servo that answers. Then raises if one does not."""
        self._held[:] = False
        self._open()
        with self._servos() as servos:
            servos.release()
            if not servos.present.all():
                missing = describe_missing(self.settings, ~servos.present)
                rest = " The others are released." if servos.present.any() else ""
                raise NoReplyError(missing + rest)

    def clear_fault(self) -> None:
        self.connect(reboot=True)
        self.hold()

    def zero_here(self) -> None:
        self._require_no_fault()
        with self._servos() as servos:
            self._adopt(Zero.at(servos.ids, np.array(servos.bus.read(servos.ids, reg.POSITION))))
        self.note_arrival()

    def restore_zero(self) -> None:
        """Works a lost turn count out from the stored zero: a pull stays within half a turn."""
        self._require_no_fault()
        ids, travel_m = self.settings.ids, self.settings.travel_m
        with self._servos() as servos:
            reading = servos.read()
            self._judge(reading)
        self._require_no_fault()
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
        self._note_unwound(lost, np.inf)

    def step(self, goal_m: Array | None = None) -> None:
        """One cycle: sends the goal (or the last one) and reads. See `reading` and `fault`."""
        self.reading, before = None, self._goal_ticks
        if goal_m is not None and not self.fault:
            ticks = np.rint(goal_m / self._pull_per_tick_m).astype(int)
            self._goal_ticks = self._zero_ticks + ticks
        resting = self.holding and np.abs(self._goal_ticks - before).max() <= _RESTING_TICKS
        with suppress(ServoError, NotReadyError), self._servos() as servos:
            if self.fault and self._misses >= _PATIENCE_CYCLES:
                # Waiting for a silent servo would hold up the news that the motion has stopped.
                self._misses += 1
                if self._misses < _PATIENCE_CYCLES + _QUIET_CYCLES:
                    return
                self._survey(servos)
            if self._held.any():
                servos.command(self._held, self._goal_ticks)
            patience = _IDLE_PATIENCE_CYCLES if goal_m is None else _PATIENCE_CYCLES
            if (reading := self._poll(servos, patience)) is None:
                return
            self.reading = reading
            if resting and not self.fault and reading.watchdog.min() < 0 and reading.torque.all():
                self.hold()  # a stall at rest has done no harm
            else:
                self._judge(reading)

    def note_arrival(self) -> None:
        """The tendons are where they should be, so none is left to wind back."""
        self._rewind_to_m[:] = -np.inf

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

    def _open(self) -> None:
        if self._group is None:
            settings = self.settings
            try:
                bus = Bus(settings.port, settings.baud_rate, settings.reply_timeout_s)
            except PortError as error:
                self.fault = self.fault or str(error)
                raise
            self._group = ServoGroup(bus, settings.ids)

    @contextmanager
    def _servos(self) -> Iterator[ServoGroup]:
        """Latches the first failure as the fault."""
        if self._group is None:
            raise PortError(f"The port {self.settings.port} is not open. Call clear_fault.")
        try:
            yield self._group
        except ServoError as error:
            self.fault = self.fault or str(error)
            # Or a returning adapter would get another name, and no other program could try it.
            if isinstance(error, PortError) or (self._group and not self._group.present.any()):
                self.disconnect()
            raise

    def _survey(self, servos: ServoGroup) -> None:
        self._misses = 0
        servos.survey()
        if not servos.present.all():
            # One that comes back may have restarted, and must not get its old goal.
            self._held = self._held & servos.present
            self.fault = describe_missing(self.settings, ~servos.present)
            if not servos.present.any():
                raise NoReplyError(self.fault)

    def _note_unwound(self, which: Array, goal_m: Array | float) -> None:
        """These were without torque, so their tendons may have drawn them back from `goal_m`."""
        goal_m = goal_m if self._commanded else np.inf
        self._rewind_to_m = np.maximum(self._rewind_to_m, np.where(which, goal_m, -np.inf))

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

    def _judge(self, reading: Reading) -> None:
        """Latches the reading's fault, and stops any servo that strains."""
        settings, lost = self.settings, reading.restarted
        if self._zero is not None and self._zero_holds:
            lost = lost | (reading.answered & (reading.mark != self._zero.mark))
            self._zero_holds = not lost.any()
        rewinding = self.goal_m < self._rewind_to_m - _REWOUND_M
        limits = np.where(
            rewinding, min(settings.rewind_load, settings.max_load), settings.max_load
        )
        self._strains = (self._strains + 1) * (np.abs(reading.load) > 1000 * limits)
        strained = self._strains >= _PATIENCE_CYCLES
        fault = describe_fault(
            settings, reading, held=self._held, lost=lost, strained=strained, rewinding=rewinding
        )
        if fault and not self.fault:
            self.fault = fault
            self._note_unwound(self._held & (reading.torque == 0), self.goal_m)
            far = np.abs(reading.ticks - self._goal_ticks) > settings.gains.droop_ticks
            self._goal_ticks = np.where(far & self._held & ~lost, reading.ticks, self._goal_ticks)
        self._held = self._held & ~lost
        if (strained := self._held & (self._strains == _PATIENCE_CYCLES)).any():
            self._goal_ticks = np.where(strained, reading.ticks, self._goal_ticks)
            with self._servos() as servos:
                servos.relieve(strained, self._goal_ticks)
