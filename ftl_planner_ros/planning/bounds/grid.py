"""A distance that is costly to take, taken at those nodes of a grid that are asked for."""

from collections.abc import Callable
from itertools import product

import numpy as np
from numba import njit

from ftl_planner_ros.common import IN_PLACE, Array

_SIDE = 1 << 20  # nodes along each axis, which three-dimensional keys of 64 bits allow
_STRIDES = np.array([_SIDE**2, _SIDE, 1])
_CORNERS = np.array(list(product((0, 1), repeat=3))) @ _STRIDES
_FIRST_NODES = 4096
_SCRAMBLER = 0x1E3779B97F4A7C15  # odd, and with no pattern in its bits


class Grid:
    """Points are (n, 3), and within half a million spacings of `centre_m`. For one thread."""

    def __init__(
        self, measure: Callable[[Array], Array], centre_m: Array, spacing_m: float
    ) -> None:
        self._measure, self._spacing_m = measure, spacing_m
        self._origin_m = centre_m - _SIDE // 2 * spacing_m
        self._keys, self._values_m, self._count = np.empty(0, np.int64), np.empty(0), 0
        self._make_room(_FIRST_NODES)

    def with_gradients(self, points_m: Array) -> tuple[Array, Array]:
        values_m, shares = self._corners(points_m)
        slopes: list[Array] = []
        for share in shares:
            slopes = [slope[0] + share * (slope[1] - slope[0]) for slope in slopes]
            slopes.append(values_m[1] - values_m[0])
            values_m = values_m[0] + share * slopes[-1]
        return values_m, np.transpose(slopes) / self._spacing_m

    def least(self, points_m: Array) -> Array:
        """What the distance cannot be under, and for a flat wall about what it is.

        A squared distance less |x|² is concave, so interpolation overrates it no more than |x|².
        """
        values_m, shares = self._corners(points_m)
        squares = values_m**2
        for share in shares:
            squares = squares[0] + share * (squares[1] - squares[0])
        squares -= self._spacing_m**2 * (shares * (1 - shares)).sum(axis=0)
        return np.sqrt(squares.clip(min=0))

    def cell_count(self, points_m: Array) -> int:
        """How many of the grid's cells these points lie in."""
        return len(np.unique(self._cells(points_m)[0]))

    def _cells(self, points_m: Array) -> tuple[Array, Array]:
        """The key of each point's cell, and the points' (3, n) places within their cells."""
        places = np.ascontiguousarray(((points_m - self._origin_m) / self._spacing_m).T)
        cells = places.astype(np.int64).clip(0, _SIDE - 2)
        return (cells[0] * _SIDE + cells[1]) * _SIDE + cells[2], places - cells

    def _corners(self, points_m: Array) -> tuple[Array, Array]:
        """(2, 2, 2, n) values around the points, and their (3, n) places among those."""
        own, shares = self._cells(points_m)
        rows, known = np.empty((len(_CORNERS), len(own)), np.int64), self._count
        while (count := _fill_rows(own, _CORNERS, self._table, self._keys, known, rows)) < 0:
            self._make_room(4 * len(self._keys))
        if count > known:
            nodes = self._keys[known:count, None] // _STRIDES % _SIDE
            self._values_m[known:count] = self._measure(self._origin_m + self._spacing_m * nodes)
            self._count = count
        return self._values_m.take(rows).reshape(2, 2, 2, -1), shares

    def _make_room(self, nodes: int) -> None:
        known, self._keys = self._keys[: self._count], np.empty(nodes, np.int64)
        self._table = np.full(2 * nodes, -1, np.int32)
        self._values_m = np.resize(self._values_m, nodes)
        rows = np.empty((1, len(known)), np.int64)
        _fill_rows(known, _CORNERS[:1], self._table, self._keys, 0, rows)


@njit(**IN_PLACE)
def _fill_rows(
    cells: Array, corners: Array, table: Array, keys: Array, count: int, rows: Array
) -> int:
    """Each corner's row in `keys`, by a hash table. Returns their new count, or -1 if too many."""
    mask = len(table) - 1
    for point in range(len(cells)):
        for corner in range(len(corners)):
            key = cells[point] + corners[corner]
            slot = ((key ^ (key >> 29)) * _SCRAMBLER >> 32) & mask
            while table[slot] >= 0 and keys[table[slot]] != key:
                slot = (slot + 1) & mask
            if table[slot] < 0:
                if count == len(keys):
                    return -1
                table[slot], keys[count] = count, key
                count += 1
            rows[corner, point] = table[slot]
    return count
