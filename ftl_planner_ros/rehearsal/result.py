"""A rehearsal's answer, as figures, as a table and in words."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ftl_planner_ros.rehearsal.conditions import GET_A_WALL, Conditions
from ftl_planner_ros.rehearsal.judge import Worst
from ftl_planner_ros.rehearsal.outcome import SUCCESS, WAYS, Outcome

_MOST_NAMED_SEEDS = 8


class Tightest(NamedTuple):
    """The worst moment of several runs, and whose it was."""

    worst: Worst
    seed: int
    way: str


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """What the twins' true bodies did, on the way in and on the way out together.

    A figure that needs a wall is None for a plan that has none. Depths are the plan's.
    """

    _conditions: Conditions
    _outcomes: tuple[Outcome, ...]

    @property
    def arrived(self) -> int:
        """How many runs the executor took to the plan's end, whether or not they touched."""
        return sum(run.arrived for run in self._outcomes)

    @property
    def touched(self) -> int | None:
        """How many runs had a clearance of zero or less at some time."""
        return sum(run.touched for run in self._outcomes) if self._has_wall else None

    @property
    def clearance_m(self) -> float | None:
        """The least of any run. It is negative beyond the wall, and None if no run got in."""
        tightest = self._tightest(*WAYS)
        return tightest.worst.room_m if tightest and self._has_wall else None

    @property
    def margin_m(self) -> float | None:
        """The planned clearance that would just have been enough: the plan's less the least true.

        With contact it is None, since the wall has then kept the bodies from going further.
        """
        planned_m, true_m = self._conditions.plan.clearance_m, self.clearance_m
        if planned_m is None or true_m is None or self._conditions.contact:
            return None
        return max(planned_m - true_m, 0.0)

    @property
    def clear_depth_m(self) -> float | None:
        """No run touched while it was less deep than this. At least one came this deep."""
        return self._clear_depth_m(*WAYS) if self._has_wall else None

    def rows(self) -> list[dict[str, object]]:
        """A row for each run, with the columns of `ftl rehearse --out`."""
        return [run.row(self._has_wall, self._conditions.contact) for run in self._outcomes]

    def summary(self) -> str:
        """The answer, in a few lines for people."""
        figures = self._wall_lines() if self._has_wall else self._path_lines()
        lines = [self._verdict(), *figures, *self._stop_lines()]
        return "\n".join([*lines, "", self._setting(), self._provenance()])

    @property
    def _has_wall(self) -> bool:
        return self._conditions.plan.lumen is not None

    def _tightest(self, *ways: str) -> Tightest | None:
        """By the wall, or without one by the path."""
        found = [
            Tightest(worst, run.seed, way)
            for run in self._outcomes
            for way in ways
            if (worst := run.ways[way].profile(self._has_wall).worst)
        ]
        return min(found, key=lambda each: each.worst.room_m, default=None)

    def _clear_depth_m(self, *ways: str) -> float:
        deepest_m = max(run.way_in.depth_m for run in self._outcomes)
        return min(deepest_m, *(run.first_touch_m(*ways) for run in self._outcomes))

    def _verdict(self) -> str:
        arrived = f"{self.arrived} of {len(self._outcomes)} twins arrived"
        if self._tightest(*WAYS) is None:
            return f"{arrived}, and none passed the entry."
        if not self._has_wall:
            return f"{arrived}. The plan has no wall to touch."
        return f"{arrived}, and {self.touched or 'none'} touched the wall."

    def _wall_lines(self) -> Iterator[str]:
        plan, runs = self._conditions.plan, self._outcomes
        if (true_m := self.clearance_m) is None:
            return
        planned = "" if plan.clearance_m is None else f"; the plan has {_mm(plan.clearance_m)}"
        yield f"Least true clearance: {_mm(true_m)}{planned}."
        for way in WAYS:
            if found := self._tightest(way):
                touched = sum(run.ways[way].touched for run in runs)
                least = f"{_mm(found.worst.room_m)} {_where(found)}"
                yield f"  Way {way + ':':<4} {touched} touched; the least was {least}."
        if (margin_m := self.margin_m) is not None:
            wider = f", as in a lumen of {_mm(-true_m)} more radius" if true_m < 0 else ""
            yield f"Margin that would have been enough: {_mm(margin_m)}{wider}."
        if self._conditions.contact:
            force_n = max(way.force_n for run in runs for way in run.ways.values())
            yield f"Largest force of the wall: {force_n:.2f} N. For a margin, leave contact out."
        both, way_in = self._clear_depth_m(*WAYS), self._clear_depth_m("in")
        alone = f", and to {_mm(way_in)} on the way in alone" if _mm(way_in) != _mm(both) else ""
        whole = _mm(plan.depths_m[-1])
        yield f"Every run was clear to a depth of {_mm(both)}{alone}; the plan has {whole}."
        if short := sum(run.way_in.depth_m < both and not run.arrived for run in runs):
            yield f"  That says nothing of the {short} that stopped before it."

    def _path_lines(self) -> Iterator[str]:
        if found := self._tightest(*WAYS):
            planned = f"the plan has {_mm(self._conditions.plan.worst_deviation_m)}"
            yield f"Largest true distance from the path: {_mm(-found.worst.room_m)}; {planned}."
        for way in WAYS:
            if found := self._tightest(way):
                yield f"  Way {way + ':':<4} {_mm(-found.worst.room_m)} {_where(found)}."
        yield f"Whether that fits depends on the wall. {GET_A_WALL}"

    def _stop_lines(self) -> Iterator[str]:
        stops = defaultdict[tuple[str, str], list[Outcome]](list)
        for way in WAYS:
            for run in self._outcomes:
                if (code := run.ways[way].code) != SUCCESS:
                    stops[way, code].append(run)
        for (way, code), runs in stops.items():
            seeds = ", ".join(str(run.seed) for run in runs[:_MOST_NAMED_SEEDS])
            seeds += ", ..." * (len(runs) > _MOST_NAMED_SEEDS)
            first = runs[0].ways[way]
            yield f"Stopped on the way {way} by {code}: {len(runs)} (seed {seeds})."
            yield f"  Seed {runs[0].seed}, {_mm(first.depth_m)} deep: {first.message}"

    def _setting(self) -> str:
        conditions, runs = self._conditions, self._outcomes
        tracker, seeds = conditions.tracker, f"Seeds {runs[0].seed} to {runs[-1].seed}"
        way_in = "without correction"
        if conditions.correct:
            way_in = (
                f"corrected by a tracker of {tracker.rate_hz:g} Hz, {1e3 * tracker.noise_m:g} mm "
                f"of noise and {1e3 * tracker.delay_s:g} ms of delay"
            )
        wall = "The wall pushed back." if conditions.contact else "No wall held the body."
        return (
            f"{seeds if len(runs) > 1 else f'Seed {runs[0].seed}'}: in at {conditions.speed:.0%} "
            f"speed, {way_in}; out without correction. {wall}"
        )

    def _provenance(self) -> str:
        config = self._conditions.built_as
        lengths = " + ".join(f"{1e3 * length_m:.3g}" for length_m in config.segment_lengths_m)
        return (
            f"From '{config.name}' the twins take the segments' lengths ({lengths} mm), the body's "
            f"radius ({1e3 * config.body_radius_m:g} mm), the tendons' places, and the arm.\n"
            "They guess all else, around the paper's robot: stiffness, weight, friction, backlash, "
            "the tendons' stretch, the guides' errors and the servos. A model's parameters, "
            "calibrated or not, steer the twins but do not shape them."
        )


def _where(found: Tightest) -> str:
    worst = found.worst
    return (
        f"at {_mm(worst.along_m)} along the path, with the tip {_mm(worst.depth_m)} deep "
        f"(seed {found.seed})"
    )


def _mm(length_m: float) -> str:
    return f"{1e3 * length_m:.1f} mm"
