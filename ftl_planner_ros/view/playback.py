"""A stored motion on the page, with a slider for its time."""

import time
from typing import Any

import numpy as np

from ftl_planner_ros.arm.description import machine_urdf
from ftl_planner_ros.view.page import Page
from ftl_planner_ros.view.replays import Replay

_FRAME_S = 0.05
_STEP_S = 0.01  # of the slider
_SETTLE_S = 0.25  # a slider that has not been moved for so long has been let go of


class Playback:
    """Keeps the one time that the slider and the picture both show.

    That time is changed only in the thread of the page's events, so play cannot undo a click.
    """

    def __init__(self, page: Page, name: str, replay: Replay) -> None:
        self._page, self._name, self._replay = page, name, replay
        page.show("still", replay.still)
        if replay.machine:
            page.canvas.show_machine(machine_urdf(replay.machine.arm))
        first_s, last_s = replay.span_s
        self._first_s = round(float(np.floor(first_s / _STEP_S)) * _STEP_S, 2)
        self._last_s = round(float(np.ceil(last_s / _STEP_S)) * _STEP_S, 2)
        self._time_s, self._advanced_s = self._first_s, time.monotonic()
        self._touched_s: float | None = None  # when a tab last moved the slider
        span_s = self._first_s, self._last_s
        self._slider: Any = page.gui.add_slider("Time (s)", *span_s, _STEP_S, span_s[0], order=1)
        self._playing: Any = page.gui.add_checkbox("Play", True, order=2)
        self._slider.on_update(self._on_slide)
        page.tightest_button.on_click(self._on_jump)
        self._shown_s = self._time_s
        self._facts = self._show(self._time_s)

    def run(self) -> None:
        """Until interrupted."""
        while True:
            self.draw()
            time.sleep(_FRAME_S)

    def draw(self) -> None:
        self._page.between_events(self._advance)
        if (time_s := self._time_s) != self._shown_s:
            self._shown_s, self._facts = time_s, self._show(time_s)
        self._page.tell(self._facts, failures=self._replay.failures)

    def _advance(self) -> None:
        now_s = time.monotonic()
        elapsed_s, self._advanced_s = now_s - self._advanced_s, now_s
        if self._playing.value:
            ended = self._time_s >= self._last_s
            self._go_to(self._first_s if ended else min(self._time_s + elapsed_s, self._last_s))
        elif self._touched_s is not None and now_s > self._touched_s + _SETTLE_S:
            # Times that were still on their way to that tab have overwritten its click. viser
            # sends a tab neither its own value nor one that has not changed.
            self._touched_s, self._slider.value = None, self._slider.value + _STEP_S / 100
            self._go_to(self._time_s)

    def _go_to(self, time_s: float) -> None:
        self._time_s, self._slider.value = time_s, round(time_s, 2)

    async def _on_slide(self, event: Any) -> None:
        if event.client is not None:  # and not the playing itself
            self._playing.value, self._touched_s = False, time.monotonic()
            if np.isfinite(value_s := self._slider.value):
                self._time_s = min(max(value_s, self._first_s), self._last_s)

    async def _on_jump(self, _event: Any) -> None:
        if self._replay.tightest_s is not None:
            self._playing.value = False
            self._go_to(self._replay.tightest_s)

    def _show(self, time_s: float) -> dict[str, str]:
        """Draws that moment, and returns its facts."""
        frame, machine = self._replay.frame(time_s), self._replay.machine
        if machine and frame.positions is not None:
            self._page.canvas.pose_machine(
                dict(zip(machine.joint_names, frame.positions, strict=True))
            )
        self._page.show("motion", frame.shapes)
        return {"Time": f"{time_s:.2f} s", **frame.facts, "File": self._name}
