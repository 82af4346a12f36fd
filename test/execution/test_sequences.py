"""Random sequences of goals and mishaps: no command jumps, the depth is true, and it gets out."""

import pytest

from helpers.sequences import play

# A corrected goal is killed: the next one begins beside the route, and the place is hard to find.
_ONCE_FAILED = (55, 152, 228, 347, 1159)


@pytest.mark.parametrize("seed", [*range(12), *_ONCE_FAILED])
def test_a_random_sequence(tmp_path, seed):
    assert play(seed, tmp_path).endings[None] >= 1
