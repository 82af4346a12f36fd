"""The guards against walls that push the twin back, and that its plan knows nothing of."""

from helpers.walls import PATH_M, meet, tube


def test_a_closed_end_stops_it_and_does_not_wind_the_correction_up(tmp_path):
    met = meet(tmp_path, tube(0.004, length_m=0.04), seed=3)
    assert met.code == "TIP_BLOCKED" and met.stopped_at_m < met.touched_at_m + 0.025
    assert met.most_correction_m < 0.015 and met.way_out_n < met.most_n


def test_a_wall_that_turns_the_tip_aside_stops_it_and_the_correction_is_taken_back(tmp_path):
    met = meet(tmp_path, tube(0.003, veer_m=[0, 0, -0.015]), seed=1)
    assert met.code == "TIP_BLOCKED" and met.stopped_at_m < met.touched_at_m + 0.04
    assert met.left_correction_m < 0.015 < met.most_correction_m and met.way_out_n < met.most_n


def test_a_tip_that_is_held_short_of_the_target_is_not_pushed_there(tmp_path):
    met = meet(tmp_path, tube(0.003, length_m=PATH_M - 0.007), seed=2)
    assert met.code == "TIP_BLOCKED" and met.touched_at_m > PATH_M - 0.006
    assert met.left_correction_m < 0.015 and met.way_out_n < met.most_n


def test_a_correction_that_a_wall_winds_up_all_the_way_is_taken_back_at_the_target(tmp_path):
    """The wall holds the tip 2 mm off and yields a little, and the plan's bending is an excuse."""
    met = meet(tmp_path, tube(0.003, shift_m=[0, 0.005, 0]), seed=1)
    assert met.code == "TIP_BLOCKED" and met.most_correction_m <= 0.08
    assert met.left_correction_m < 0.015 and met.way_out_n < met.most_n / 4


def test_a_body_that_only_rubs_arrives(tmp_path):
    met = meet(tmp_path, tube(0.001), seed=0)
    assert met.code is None and met.most_n > 0.1
