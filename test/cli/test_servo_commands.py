"""`ftl servos scan` and `ftl servos jog`."""

import pytest
from typer.testing import CliRunner

from ftl_planner_ros.cli.servos import app
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bringup import timing_warnings
from ftl_planner_ros.sim.servo_bus import ServoBus


def run(tmp_path, *arguments):
    return CliRunner().invoke(app, [*arguments, "--port", str(tmp_path / "port")])


def test_scan_lists_the_servos_and_warns_of_the_factory_baud_rate(tmp_path):
    with ServoBus(tmp_path / "port", 9, 57600) as bus:
        bus.fail("overload", 4)
        result = run(tmp_path, "scan", "--baud", "57600")
        assert result.stdout.count("11.1 V") == 9 and result.stdout.count("error: overload") == 1
        assert "higher baud rate" in result.stderr
        assert "No servo answers" in str(run(tmp_path, "scan", "--baud", "4000000").exception)


def test_jog_turns_one_servo_and_leaves_it_as_it_was(tmp_path):
    with ServoBus(tmp_path / "port", 2, 1_000_000) as bus:
        result = run(tmp_path, "jog", "2", "--mm", "-0.5")
        assert result.exit_code == 0 and "its direction is -1" in result.stdout
        assert [servo.spool.shaft_ticks for servo in bus.servos] == pytest.approx(
            [60, 4030 - 33], abs=6
        )
        assert not bus.servos[1][reg.TORQUE]
        for distance in ("6", "nan"):
            assert "at most 5 mm" in str(run(tmp_path, "jog", "1", "--mm", distance).exception)
        bus.fail("jam", 0)
        assert "Look for a jam" in str(run(tmp_path, "jog", "1", "--mm", "3").exception)
        assert not bus.servos[0][reg.TORQUE]


def test_a_slow_usb_adapter_is_warned_of(tmp_path):
    timer = tmp_path / "adapter" / "latency_timer"
    timer.parent.mkdir()
    for latency_ms, count in ((16, 1), (1, 0)):
        timer.write_text(f"{latency_ms}\n")
        warnings = timing_warnings("adapter", 1_000_000, 9, 100.0, adapters=tmp_path)
        assert len(warnings) == count and all(str(timer) in text for text in warnings)
