"""How a real robot's bends differ from its model's, as a linear function of unknown weights.

A segment's *bend* is its Clarke coordinates over the tendons' radius: a vector (x, y) whose length
is the bending angle in radians. An array of bends holds these pairs from the base to the tip.
With c the bends that the tendons' pulls give by the model, the true ones are

    x = c + F(c) w.

Each column of F is one kind of error, at the size that is typical of it. So the weights w have no
unit, and each has a standard deviation of 1 before anything is measured.
"""

from itertools import accumulate, pairwise, permutations
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array, identity, row_norms

# The typical size of each error, as a standard deviation.
OFFSET_RAD = 0.035
SHIFT_M = 0.0009
_COMMON_GAIN = 0.12  # all segments bend further than commanded, by this share
_SEGMENT_GAIN = 0.08
_COMMON_TURN_RAD = 0.04  # all segments bend in another direction than commanded
_SEGMENT_TURN_RAD = 0.09
_SKEW = 0.04  # a segment's tendons pull more strongly along one axis than along the other
_COUPLING = 0.035  # the share of one segment's bend that shows in another
_LAG_RAD = 0.035
_SAG_RAD = 0.03  # of the first segment of a level robot
_TIPWARD = 1.7  # the last segment's errors over the middle's: longer tendons stretch and rub more

# How far the errors wander, as a standard deviation after one second or one radian of bending.
_OFFSET_WANDER_RAD = 0.02  # after a second
_SHIFT_WANDER_M = 0.0003  # after a second
_SEGMENT_WANDER_RAD = 0.015  # after a radian, of each segment alone
_TENDON_WANDER_RAD = 0.03  # after a radian, of what each segment's tendons set
_DRIFT_WANDER_RAD_S = 0.25  # after a radian
_DRIFT_DECAY_S = 0.25  # the time constant with which a drift dies away
_REVERSAL_RAD = 0.1  # the lag turns round over so much bending


class Blocks(NamedTuple):
    """Where each kind of error lies in the weights."""

    offsets: slice  # added to each bend, in units of OFFSET_RAD
    drifts: slice  # the offsets' rates where friction sticks, in units of OFFSET_RAD a second
    gains: slice  # in proportion to the bends: gains, turns, skews and couplings
    lags: slice  # behind the plan's bending: one for all segments, then one for each
    sag: slice  # under gravity
    shift: slice  # of the whole robot, in the arm's frame and units of SHIFT_M; no bend explains it

    @property
    def lasting(self) -> slice:
        """The gains, lags and sag, which belong to the robot and not to one motion."""
        return slice(self.gains.start, self.sag.stop)


class BendErrorModel:
    """The matrix F of a robot with this many segments, and how its weights change with time."""

    def __init__(self, segments: int) -> None:
        self._bend_count = 2 * segments
        self._tipward = _TIPWARD ** np.linspace(-1, 1, segments) if segments > 1 else np.ones(1)
        self._gain_matrices = _gain_matrices(self._tipward)
        # A cantilever's moment falls with the square of the length that is left.
        left = np.arange(segments, 0, -1) - 0.5  # segments from the middle of each to the tip
        self._sag_rad = _SAG_RAD * (left / left[0]) ** 2
        from_sums = _bends_from_sums(segments)
        wander = _SEGMENT_WANDER_RAD**2 * np.eye(segments)
        wander += _TENDON_WANDER_RAD**2 * from_sums @ from_sums.T
        self._offset_noise_per_rad = np.kron(wander, np.eye(2)) / OFFSET_RAD**2
        sizes = {
            "offsets": self._bend_count,
            "drifts": self._bend_count,
            "gains": len(self._gain_matrices),
            "lags": 1 + segments,
            "sag": 1,
            "shift": 3,
        }
        ends = pairwise(accumulate(sizes.values(), initial=0))
        self.blocks = Blocks(**{name: slice(*end) for name, end in zip(sizes, ends, strict=True)})
        self.size = sum(sizes.values())
        self._fixed_features = np.zeros((self._bend_count, self.size))
        self._fixed_features[:, self.blocks.offsets] = OFFSET_RAD * identity(self._bend_count)

    def features(self, bends_rad: Array, heading: Array, arm_from_base: Array) -> Array:
        """F, of shape (bends, weights), in radians. The drifts' and the shift's columns are zero.

        Args:
            bends_rad: c.
            heading: The (segments, 2) directions of the latest bending, from `next_heading`.
            arm_from_base: The pose of the robot's base. Gravity is along the arm's -z.
        """
        lags = _LAG_RAD * in_own_segment(heading).T
        gravity_across = -arm_from_base[2, :2]  # its x and y in the base's frame
        blocks, features = self.blocks, self._fixed_features.copy()
        features[:, blocks.gains] = (self._gain_matrices @ bends_rad).T
        features[:, blocks.lags.start] = _LAG_RAD * heading.ravel()
        features[:, blocks.lags.start + 1 : blocks.lags.stop] = lags * self._tipward
        features[:, blocks.sag.start] = (self._sag_rad[:, None] * gravity_across).ravel()
        return features

    def transition(self, elapsed_s: float) -> Array:
        """A in w' = A w, which solves d offsets / dt = drifts and d drifts / dt = -drifts / τ."""
        offsets, drifts, each = self.blocks.offsets, self.blocks.drifts, identity(self._bend_count)
        transition = identity(self.size).copy()
        transition[offsets, drifts] = drift_time_s(elapsed_s) * each
        transition[drifts, drifts] = np.exp(-elapsed_s / _DRIFT_DECAY_S) * each
        return transition

    def process_noise(self, elapsed_s: float, bent_rad: float) -> Array:
        """Q, the covariance that the weights gain in this time and over this much bending.

        Tendons pass through the earlier segments, so any bend unsettles the friction in all.
        """
        blocks, variances = self.blocks, np.zeros(self.size)
        variances[blocks.offsets] = (_OFFSET_WANDER_RAD / OFFSET_RAD) ** 2 * elapsed_s
        variances[blocks.drifts] = (_DRIFT_WANDER_RAD_S / OFFSET_RAD) ** 2 * bent_rad
        variances[blocks.shift] = (_SHIFT_WANDER_M / SHIFT_M) ** 2 * elapsed_s
        noise = np.diag(variances)
        noise[blocks.offsets, blocks.offsets] += self._offset_noise_per_rad * bent_rad
        return noise


def drift_time_s(elapsed_s: float) -> float:
    """What a drift adds to its offset in this time, over its first rate: τ (1 - exp(-t / τ))."""
    return -_DRIFT_DECAY_S * float(np.expm1(-elapsed_s / _DRIFT_DECAY_S))


def next_heading(heading: Array, change_rad: Array) -> Array:
    """The (segments, 2) directions in which the segments were last bent, after this change.

    Each heading h turns towards its segment's change d, and grows to a length of 1:
    h' = h + (1 - exp(-|d| / reversal)) (d / |d| - h).
    """
    changes_rad = change_rad.reshape(-1, 2)
    sizes_rad = np.maximum(row_norms(changes_rad), 1e-12)[:, None]
    shares = -np.expm1(-sizes_rad / _REVERSAL_RAD)
    return heading + shares * (changes_rad / sizes_rad - heading)


def in_own_segment(pairs: Array) -> Array:
    """Spreads (segments, 2) pairs into rows of bends, each zero outside its own segment."""
    return (identity(len(pairs))[:, :, None] * pairs).reshape(len(pairs), -1)


def _bends_from_sums(segments: int) -> Array:
    """The matrix that gives each segment's bend from the sums of the bends up to each segment.

    A segment's tendons set such a sum, so the next segment takes back any error of theirs.
    """
    return np.eye(segments) - np.eye(segments, k=-1)


def _gain_matrices(tipward: Array) -> Array:
    """A matrix M for each weight of the `gains` block, whose column of F is M c.

    In kron(S, B), S says which segment acts on which, and B what it does to the pair (x, y).
    """
    segments = len(tipward)
    each, keep, quarter_turn = np.eye(segments), np.eye(2), np.array([[0.0, -1], [1, 0]])
    skews = np.array([[1.0, 0], [0, -1]]), np.array([[0.0, 1], [1, 0]])
    alone = [np.diag(row) for row in each]
    by_own_tendons = [_bends_from_sums(segments) @ own @ np.tri(segments) for own in alone]
    one_on_another = [np.outer(moved, moving) for moved, moving in permutations(each, 2)]
    return np.array(
        [
            _COMMON_GAIN * np.kron(each, keep),
            _COMMON_TURN_RAD * np.kron(each, quarter_turn),
            *(_SEGMENT_GAIN * np.kron(own * tipward, keep) for own in alone),
            *(_SEGMENT_TURN_RAD * np.kron(own, quarter_turn) for own in alone),
            *(_SKEW * np.kron(own, skew) for own in by_own_tendons for skew in skews),
            *(_COUPLING * np.kron(pair, keep) for pair in one_on_another),
        ]
    )
