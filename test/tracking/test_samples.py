import numpy as np
import pytest

from ftl_planner_ros.tracking.samples import Matcher, Sample


def test_a_sample_meets_the_joints_at_its_stamp_whenever_each_half_reports():
    matcher, generator, sightings = Matcher(1), np.random.default_rng(0), []
    for now_s in np.arange(1, 2, 0.01):
        stamps_s = now_s - np.array([0.001, 0.03]) - generator.uniform(0, 0.005, 2)
        late = [Sample(now_s - generator.choice([0.0, 0.15]), np.zeros(3))]
        sightings += matcher.match(stamps_s * [2, -3], stamps_s, late)
    assert len(sightings) > 20
    for sighting in sightings:
        assert sighting.positions == pytest.approx(sighting.time_s * np.array([2, -3]))
