"""Random sequences of goals and mishaps: no command jumps, the depth is true, and it gets out."""

import pytest

from helpers.sequences import play


@pytest.mark.parametrize("seed", range(12))
def test_a_random_sequence(tmp_path, seed):
    assert play(seed, tmp_path).endings[None] >= 1
