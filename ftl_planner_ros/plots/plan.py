"""A plan's picture: the machine, the fan of shapes in its wall, their fit and the joints."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.lumen.profile import Profile, clearance_profile
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.plots import wall
from ftl_planner_ros.plots.canvas import Canvas
from ftl_planner_ros.robot.poses import pose_from_config
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.storage.atomic import atomic_write
from ftl_planner_ros.trajectory.trajectory import Trajectory

_PROGRESS = colormaps["viridis"]
_PATH, _ARM, _TENDON, _LINK = "#e8590c", "#1c7ed6", "#ae3ec9", "#f1f3f5"
_BODY = "#228be6"
_IN_WALL = "#a5d8ff"  # the body at its true width, under the shapes
_FAN, _FRAMES = 19, 36


def planned_clearance(plan: Plan) -> Profile | None:
    """At the plan's steps. `Plan.clearance_m` is a bound that holds between them too."""
    if plan.lumen is None:
        return None
    backbones_m, radius_m = plan.in_arm_frame(plan.backbones), plan.robot_config.body_radius_m
    return clearance_profile(plan.lumen, backbones_m, plan.depths_m, radius_m)


def draw_plan(plan: Plan, path: Path, progress: Callable[[int, int], None] | None = None) -> None:
    """Writes a PNG of the whole plan, or a GIF of it under way."""
    kind = path.suffix.lower()
    if kind not in (".png", ".gif"):
        raise InvalidOptionError(f"Cannot draw {path}: give a name that ends in .png or .gif.")
    picture, last = _Picture(plan, dpi=110 if kind == ".png" else 75), len(plan.q) - 1
    steps = [last] if kind == ".png" else np.linspace(0, last, _FRAMES).round().astype(int).tolist()
    frames = []
    for step in steps:
        frames.append(picture.render(step))
        if progress:
            progress(len(frames), len(steps))
    with atomic_write(path) as stream:
        if kind == ".png":
            frames[0].save(stream, "PNG", optimize=True)
        else:
            pauses_ms = [120] * (len(frames) - 1) + [1500]
            frames[0].save(
                stream, "GIF", save_all=True, append_images=frames[1:], duration=pauses_ms, loop=0
            )


class _Picture:
    def __init__(self, plan: Plan, dpi: int) -> None:
        self._plan, self._backbones = plan, plan.in_arm_frame(plan.backbones)
        self._waypoints = plan.in_arm_frame(plan.waypoints)
        self._length_m = sum(plan.robot_config.segment_lengths_m)
        self._profile = planned_clearance(plan)
        height = 6.8 if self._profile else 5.6
        self._figure = Figure(figsize=(13, height), dpi=dpi, layout="constrained")
        self._agg = FigureCanvasAgg(self._figure)
        self._figure.suptitle(plan.summary(), parse_math=False, fontsize=10.5)
        axes = self._axes = self._lay_out()
        margin_m = (0.11 if self._profile else 0.06) * self._length_m
        self._fan = Canvas(axes["fan"], self._best_view(), self._backbones, margin_m)
        self._plot_deviation(axes["deviation"])
        self._cursors = [(axes["deviation"].axvline(0, color="0.4", lw=0.8), 1e3 * plan.depths_m)]
        self._wall = wall.wall_triangles(plan.lumen) if plan.lumen else None
        if self._profile:
            self._plot_clearance(self._profile)
        self._frames: Array | None = None
        if plan.trajectory is not None and plan.step_times_s is not None:
            self._add_machine(plan.trajectory, plan.step_times_s)

    def render(self, step: int) -> Image.Image:
        self._draw_fan(step)
        if self._frames is not None:
            self._draw_machine(self._frames[step], step)
        for cursor, places in self._cursors:
            cursor.set(xdata=[places[step]] * 2, visible=step < len(places) - 1)
        self._agg.draw()
        self._figure.set_layout_engine("none")  # or else the frames would jitter
        return Image.fromarray(np.asarray(self._agg.buffer_rgba())).convert("RGB")

    def _lay_out(self) -> dict[str, Axes]:
        """The plots stand in a column on the right."""
        plots = ["clearance"] * bool(self._profile) + ["deviation"]
        plots += ["position", "speed"] * bool(self._plan.trajectory)
        left = ["arm"] * bool(self._plan.trajectory) + ["section"] * bool(self._profile)
        widths = [0.8, 1.55, 0.95] if self._profile else [1.2, 1.2, 0.9] if left else [1, 1]
        grid = self._figure.add_gridspec(1, len(widths), width_ratios=widths)
        columns = [names for names in (left, ["fan"], plots) if names]
        return {
            name: self._figure.add_subplot(cell)
            for column, names in enumerate(columns)
            for name, cell in zip(names, grid[column].subgridspec(len(names), 1), strict=False)  # type: ignore[call-overload]
        }

    def _best_view(self) -> Array:
        """Across the plane in which the shapes spread most, from the front and a little above."""
        points = self._backbones.reshape(-1, 3)
        normal = np.linalg.eigh(np.cov(points.T))[1][:, 0]
        return normal * (1 if normal @ [0.1, -1, 0.5] > 0 else -1) + np.array([0, -0.15, 0.1])

    def _add_machine(self, trajectory: Trajectory, step_times_s: Array) -> None:
        # The arm and the limits need no forward model, so the plan's own is never loaded.
        machine = Machine(Robot.without_own_model(self._plan.robot_config))
        self._unit = machine.arm.config.actuation_unit
        self._frames = machine.arm.frames(machine.split(trajectory.sample(step_times_s))[0])
        fit = np.vstack([self._frames[..., :3, 3].reshape(-1, 3), self._waypoints, [0, 0, -0.02]])
        heading = np.arctan2(self._waypoints[0, 1], self._waypoints[0, 0]) - np.radians(62)
        view = np.array([np.cos(heading), np.sin(heading), 0.3])
        self._overview = Canvas(self._axes["arm"], view, fit, 0.08)

        times_s, limits = trajectory.subdivided_times(2), machine.limits
        positions, speeds = trajectory.sample(times_s), trajectory.sample(times_s, 1)
        shares = {
            "position": (2 * positions - limits.lower - limits.upper)
            / (limits.upper - limits.lower),
            "speed": speeds / np.maximum(limits.allowed_speed(positions, speeds), 1e-9),
        }
        for name, share in shares.items():
            axes = self._axes[name]
            for part, colour, label in zip(
                machine.split(100 * share), (_ARM, _TENDON), ("arm", "tendons"), strict=True
            ):
                axes.plot(times_s, part, color=colour, lw=0.9)[0].set_label(label)
            for limit in (-100, 100):
                axes.axhline(limit, color="#c92a2a", lw=1, ls="--")
            axes.set(ylabel=f"{name}\n(% of limit)", xlim=(0, times_s[-1]), ylim=(-112, 112))
            axes.spines[["top", "right"]].set_visible(False)
            self._cursors.append((axes.axvline(0, color="0.4", lw=0.8), step_times_s))
        axes.set_yscale("symlog", linthresh=5)  # gentle speeds are a few percent of the limits
        axes.set_yticks([-100, -10, 0, 10, 100], ["−100", "−10", "0", "10", "100"])
        axes.set(xlabel="time (s)", ylim=(-150, 150))
        axes.legend(loc="lower center", ncols=2, frameon=False, fontsize="small")

    def _plot_deviation(self, axes: Axes) -> None:
        depths_mm, worst_mm = 1e3 * self._plan.depths_m, 1e3 * self._plan.deviations_m
        axes.fill_between(depths_mm, worst_mm, color=_PATH, alpha=0.15, lw=0)
        axes.plot(depths_mm, worst_mm, color=_PATH)
        axes.set(xlabel="insertion depth (mm)", ylabel="worst body\ndeviation (mm)")
        axes.set(xlim=(0, depths_mm[-1]), ylim=(0, max(1.15 * worst_mm.max(), 0.01)))
        axes.spines[["top", "right"]].set_visible(False)

    def _plot_clearance(self, profile: Profile) -> None:
        plan, axes, gaps_mm = self._plan, self._axes["clearance"], 1e3 * profile.clearances_m
        axes.plot(1e3 * profile.depths_m, gaps_mm, color=_BODY)
        wall.frame_clearances(axes, gaps_mm.min(), gaps_mm.max())
        wall.mark_tightest(axes, profile.tightest)
        axes.set(xlim=(0, 1e3 * plan.depths_m[-1]), xlabel="", ylabel="planned\nclearance (mm)")
        self._cursors.append((axes.axvline(0, color="0.4", lw=0.8), 1e3 * plan.depths_m))
        assert plan.lumen is not None
        section, radius_m = self._axes["section"], plan.robot_config.body_radius_m
        wall.draw_section(section, plan.lumen, profile.tightest, radius_m, _BODY)
        section.set_title(f"The tightest place,\n{profile.tightest.where()}", fontsize=9)

    def _draw_fan(self, step: int) -> None:
        canvas, last = self._fan, len(self._backbones) - 1
        canvas.clear()
        if self._wall is None:
            canvas.line(self._waypoints, color=_PATH, lw=13, alpha=0.16, solid_capstyle="round")
        else:
            if radius_m := self._plan.robot_config.body_radius_m:
                canvas.rod(_few(self._backbones[step], 31), radius_m, _IN_WALL)
                canvas.paint()
            canvas.glass(self._wall, wall.WALL)
        earlier = np.linspace(0, last, _FAN).round().astype(int)
        for index in earlier[earlier < step]:
            style = {"color": _PROGRESS(index / last), "alpha": 0.85}
            canvas.line(self._backbones[index], lw=1.4, **style)
            canvas.line(self._backbones[index, :1], marker="s", ms=4.5, **style)
        canvas.line(self._backbones[step], color="0.15", lw=2.6)
        canvas.line(self._backbones[step, :1], color="0.15", marker="s", ms=7)
        dots = self._waypoints[:: -(-len(self._waypoints) // 30)]
        canvas.line(dots, ls="", marker="o", ms=5, mfc="white", mec=_PATH, mew=1.5)
        caption = "■ base    ○ waypoint    violet to yellow: entry to target"
        if self._profile:
            tightest, wide = self._profile.tightest, self._plan.robot_config.body_radius_m > 0
            caption += "\npink: the wall" + "    blue: the body at its true width" * wide
            text = f"tightest: {1e3 * tightest.clearance_m:.2f} mm"
            canvas.label(tightest.point_m, text)
        self._axes["fan"].set_title(caption, fontsize=9.5, color="0.35", y=-0.1)

    def _draw_machine(self, frames: Array, step: int) -> None:
        canvas = self._overview
        canvas.clear()
        for offset in np.arange(-0.2, 0.81, 0.1):
            for axis in (0, 1):
                ends = np.array([[offset, -0.2, 0], [offset, 0.8, 0]])[:, [axis, 1 - axis, 2]]
                canvas.line(ends - [0, 0.3, 0], color="0.88", lw=0.7)
        # A sketch from the joints' frames alone, so that it suits any URDF.
        origins, axes = frames[:, :3, 3], frames[:, :3, 2]
        radii_m = np.linspace(0.056, 0.036, len(frames) - 1)
        canvas.rod(np.array([[0, 0, 0.05], 0.3 * origins[0]]), 0.075, "#868e96")
        canvas.rod(np.array([0.4 * origins[0], origins[0]]), radii_m[0], _LINK)
        for joint, radius_m in enumerate(radii_m):
            start, axis = origins[joint], axes[joint]
            end = origins[joint + 1] if joint + 2 < len(frames) else start + 0.06 * axis
            if np.linalg.norm(end - start) > 1e-3:
                canvas.rod(np.array([start, end]), radius_m, _LINK)
            if joint % 2:
                hub = start + np.outer([-0.03, 0.03], axis)
                canvas.rod(hub, 1.12 * radius_m, "#adb5bd")
        unit = self._unit
        canvas.box(frames[-1] @ pose_from_config(unit.pose), np.array(unit.size_m) / 2, "#5c6773")
        body_m = max(self._plan.robot_config.body_radius_m, 0.02 * self._length_m)
        canvas.rod(_few(self._backbones[step], 16), body_m, _BODY)
        canvas.paint()
        canvas.line(self._waypoints, color=_PATH, lw=1.3)


def _few(points: Array, count: int) -> Array:
    return points[np.linspace(0, len(points) - 1, count).round().astype(int)]
