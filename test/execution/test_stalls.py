"""The warning of a computer that is too busy."""

import pytest

from ftl_planner_ros.execution.stalls import StallMonitor


@pytest.mark.parametrize(
    ("pauses", "worked_s", "said"),
    [(0, 0.0, ""), (1, 0.0, ""), (8, 0.5, ""), (8, 0.0, "held up for 4.0 s of this goal's 14.0")],
)
def test_only_long_waits_for_the_processor_count(pauses, worked_s, said):
    pace, now_s, total_s = StallMonitor(100.0, 7.0), 100.0, 7.0
    for gap_s, work_s in [(0.01, 0.002)] * 1000 + [(0.5, worked_s)] * pauses:
        now_s, total_s = now_s + gap_s, total_s + work_s
        pace.tick(now_s, total_s)
    assert said in pace.complaint() and bool(said) == bool(pace.complaint())
