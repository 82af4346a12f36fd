import numpy as np
import pytest

from ftl_planner_ros.tracking.samples import (
    JointMatcher,
    TipMeasurement,
    TrackerSample,
    most_central,
)


def test_a_sample_meets_the_joints_at_its_stamp_whenever_each_half_reports():
    matcher, generator, sightings = JointMatcher(1), np.random.default_rng(0), []
    for now_s in np.arange(1, 2, 0.01):
        stamps_s = now_s - np.array([0.001, 0.03]) - generator.uniform(0, 0.005, 2)
        late = [TrackerSample(now_s - generator.choice([0.0, 0.15]), np.zeros(3))]
        sightings += matcher.match(stamps_s * [2, -3], stamps_s, late)
    assert len(sightings) > 20
    for sighting in sightings:
        assert sighting.positions == pytest.approx(sighting.time_s * np.array([2, -3]))


@pytest.mark.parametrize("place", range(3))
def test_an_outlier_is_never_the_most_central_of_three(place):
    generator = np.random.default_rng(place)
    for _ in range(200):
        points_m = np.outer(range(3), generator.normal(0, 0.001, 3))  # a tip on its way
        away = generator.normal(size=3)
        points_m[place] += 0.015 * away / np.linalg.norm(away)
        sightings = [
            TipMeasurement(index, point, np.zeros(1)) for index, point in enumerate(points_m)
        ]
        assert most_central(sightings).time_s != place
