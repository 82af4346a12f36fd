"""A plan warns of a length or a speed that looks like millimetres."""

import numpy as np
import pytest

from helpers.planners import arc, bundled


@pytest.mark.parametrize(
    ("option", "value", "start"),
    [
        ("lumen_radius_m", 4, "lumen_radius is 4 m"),
        ("lumen_radius_m", [4, 4, 4, 4, 4, 0.1], "lumen_radius is 4 m"),
        ("max_deviation_m", 4, "max_deviation is 4 m"),
        ("path_tolerance_m", 4, "path_tolerance is 4 m"),
        ("max_tip_speed_m_s", 4, "max_tip_speed is 4 m/s"),
    ],
)
def test_millimetres_draw_a_warning_with_the_right_number(option, value, start):
    (warning,) = bundled("fr3_pcc").plan(arc(6), **{option: value}).warnings
    assert warning.startswith(start) and warning.endswith("give 0.004.")


def test_a_truncated_plan_tells_of_its_cut_first():
    plan = bundled("fr3_pcc").plan(arc(8, 2.4), lumen_radius_m=0.4, truncate=True)
    assert [text.split()[0] for text in plan.warnings[:2]] == ["Truncated", "lumen_radius"]


def test_deliberate_values_draw_none():
    options = {"max_deviation_m": np.inf, "lumen_radius_m": [1, 0.02, 0.02, 0.02, 0.02, 0.02]}
    assert bundled("fr3_pcc").plan(arc(6), max_tip_speed_m_s=0.1, **options).warnings == ()
