import numpy as np
import pytest

from ftl_planner_ros.trajectory.offsetting import paired, shifted, unpaired, with_offsets

from helpers.motions import winding


@pytest.mark.parametrize("seed", range(3))
def test_offsets_are_followed_and_the_last_is_kept_to_the_end(seed):
    curve = winding(seed)
    curve = curve.stretched(10 / curve.duration_s)
    sizes, times_s = np.random.default_rng(seed).normal(0, 0.01, 16), np.linspace(0, 6, 300)

    def offsets(at_s):
        return np.outer(1 - np.cos(np.pi * at_s.clip(0, 6) / 2), sizes)

    result, dense_s = with_offsets(curve, times_s, offsets(times_s)), np.linspace(0, 10, 999)
    assert result.sample(dense_s) == pytest.approx(
        curve.sample(dense_s) + offsets(dense_s), abs=0.01 * np.abs(sizes).max()
    )
    assert not result.velocities[[0, -1]].any()


def test_a_pair_is_retimed_alike_and_comes_apart_again():
    first = winding(0)
    one, other = unpaired(paired(first, shifted(first, np.full(16, 0.5))).stretched(2.0))
    assert one.joint_names == other.joint_names == first.joint_names
    assert one.sample(0.6) == pytest.approx(first.sample(0.3))
    assert other.sample(0.6) == pytest.approx(first.sample(0.3) + 0.5)
