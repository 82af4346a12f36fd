"""The tendon driver's health, on the topic `diagnostics` and in its log."""

import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ftl_planner_ros.servos.drive import TendonDrive
from ftl_planner_ros.servos.registers import describe_errors

_PERIOD_S = 0.5  # between messages while nothing changes
_LOAD_COUNTS = 1000  # of a servo's load register at the stall torque
_COUNTS_PER_VOLT = 10


class TendonDiagnostics:
    """Publishes a status for the driver and one for each servo, and logs the driver's changes.

    The status named "tendon_driver" is OK exactly when the driver would take a goal. Setting
    `logging` to false silences the log.
    """

    def __init__(self, node: Node, drive: TendonDrive) -> None:
        self.logging = True
        self._node, self._drive = node, drive
        self._publisher = node.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._obstacle: str | None = None
        self._cycles = 0
        self._counting_since_s = time.monotonic()
        self._rate_hz = 0.0

    def note_cycle(self, obstacle: str) -> None:
        """Counts a cycle of the driver's loop, and publishes if that is due or `obstacle` is new.

        `obstacle` is why the driver would refuse a goal, or empty.
        """
        self._cycles += 1
        elapsed_s = time.monotonic() - self._counting_since_s
        if elapsed_s >= _PERIOD_S:
            self._rate_hz = self._cycles / elapsed_s
            self._cycles, self._counting_since_s = 0, time.monotonic()
        elif obstacle == self._obstacle:
            return
        if self.logging and self._obstacle not in (None, obstacle):
            if obstacle:
                self._node.get_logger().warning(obstacle)
            else:
                self._node.get_logger().info("The tendons are ready.")
        self._obstacle = obstacle
        message = DiagnosticArray(status=[self._summary(obstacle), *self._servos()])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _summary(self, obstacle: str) -> DiagnosticStatus:
        level = DiagnosticStatus.WARN if obstacle else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self._drive.fault else level,
            name="tendon_driver",
            message=obstacle or "Ready.",
            hardware_id=self._drive.settings.port,
            values=_values(
                loop_rate_hz=f"{self._rate_hz:.1f}", failed_reads=self._drive.failed_reads
            ),
        )

    def _servos(self) -> list[DiagnosticStatus]:
        reading, settings = self._drive.reading, self._drive.settings
        if reading is None:
            return []
        statuses = []
        for i, name in enumerate(settings.names):
            if not reading.answered[i]:
                errors = "no reply"
            elif reading.restarted[i]:
                errors = "restarted"
            else:
                errors = describe_errors(int(reading.errors[i])) if reading.errors[i] else ""
            measured = {}
            if reading.answered[i]:
                measured = {
                    "load": reading.load[i] / _LOAD_COUNTS,
                    "temperature_c": reading.temperature[i],
                    "voltage_v": reading.voltage[i] / _COUNTS_PER_VOLT,
                }
            status = DiagnosticStatus(
                level=DiagnosticStatus.ERROR if errors else DiagnosticStatus.OK,
                name=f"tendon_driver: {name}",
                message=errors or ("holding" if reading.torque[i] else "released"),
                hardware_id=f"servo {settings.ids[i]}",
                values=_values(**measured, errors=errors or "none"),
            )
            statuses.append(status)
        return statuses


def _values(**values: object) -> list[KeyValue]:
    return [KeyValue(key=key, value=str(value)) for key, value in values.items()]
