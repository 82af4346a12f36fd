"""What became of one twin, and its row in the table."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.rehearsal.judge import Profile

SUCCESS = "SUCCESS"
WAYS = ("in", "out")


class Passage(NamedTuple):
    """One goal of a run: the way in, or the way out."""

    code: str  # a result code of the executor
    message: str  # why it was refused or stopped; empty if it was not
    depth_m: float  # at its end
    duration_s: float
    wall: Profile
    path: Profile
    force_n: float  # the wall's largest on the body

    @property
    def touched(self) -> bool:
        return self.wall.least_m <= 0

    def profile(self, has_wall: bool) -> Profile:
        """The one that answers best whether the body had room."""
        return self.wall if has_wall else self.path


class Outcome(NamedTuple):
    """One twin's run, in and out."""

    seed: int
    way_in: Passage
    way_out: Passage
    tip_error_m: float  # of the true tip from the target, after the way in

    @property
    def ways(self) -> dict[str, Passage]:
        return dict(zip(WAYS, (self.way_in, self.way_out), strict=True))

    @property
    def arrived(self) -> bool:
        return self.way_in.code == SUCCESS

    @property
    def touched(self) -> bool:
        return self.way_in.touched or self.way_out.touched

    def first_touch_m(self, *ways: str) -> float:
        """The least depth at which it touched on these ways. It is infinite if it never did."""
        return min(self.ways[way].wall.first_touch_m for way in ways)

    def row(self, has_wall: bool, contact: bool) -> dict[str, object]:
        """Lengths are in millimetres. What was not measured is None."""
        ways = self.ways.values()
        row: dict[str, object] = {
            "seed": self.seed,
            "arrived": self.arrived,
            "touched": self.touched if has_wall else None,
            "clearance_mm": _mm(min(way.wall.least_m for way in ways)),
            "touch_depth_mm": _mm(self.first_touch_m(*WAYS)),
            "deviation_mm": _mm(-min(way.path.least_m for way in ways)),
            "force_n": round(max(way.force_n for way in ways), 4) if contact else None,
            "depth_mm": _mm(self.way_in.depth_m),
            "tip_error_mm": _mm(self.tip_error_m) if self.arrived else None,
        }
        for name, way in self.ways.items():
            worst = way.wall.worst
            row |= {
                f"{name}_result": way.code,
                f"{name}_touched": way.touched if has_wall else None,
                f"{name}_clearance_mm": _mm(way.wall.least_m),
                f"{name}_tightest_depth_mm": _mm(worst.depth_m) if worst else None,
                f"{name}_tightest_along_mm": _mm(worst.along_m) if worst else None,
                f"{name}_deviation_mm": _mm(-way.path.least_m),
                f"{name}_force_n": round(way.force_n, 4) if contact else None,
                f"{name}_duration_s": round(way.duration_s, 2),
            }
        return row | {"message": " ".join(way.message for way in ways if way.message)}


def _mm(length_m: float) -> float | None:
    return round(1e3 * length_m, 3) if np.isfinite(length_m) else None
