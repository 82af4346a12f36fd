"""Random sequences of goals and mishaps: no command jumps, the depth is true, and it gets out."""

import pytest

from helpers.sequences import play

# In most, the executor is killed where a correction makes the place hard to find.
_ONCE_FAILED = (55, 152, 228, 347, 446, 591, 1159, 1457, 1679)


@pytest.mark.parametrize("seed", [*range(12), *_ONCE_FAILED])
def test_a_random_sequence(tmp_path, seed):
    assert play(seed, tmp_path).endings[None] >= 1
