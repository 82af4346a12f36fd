"""The HTML of the panel beside the picture. Whatever a caller's text holds, it stays text."""

from collections.abc import Iterable, Mapping
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.view.key import Entry, Scale

ENDED = "The view has ended or does not answer. This picture is old."
_SILENCE_S = 5  # a browser with no graphics card can itself stall for seconds
_GRADIENT_STOPS = 60
_LONGEST_IN_ROW = 32  # characters; a longer fact takes the panel's whole width
# viser dims the panel of a page that has lost its server, and would dim the banner with it.
STYLE = f"""<style>
.ftl-box {{margin:0.5em 0.75em;padding:0.4em 0.6em;border-radius:4px;color:#fff;font-size:0.85em;
  overflow-wrap:anywhere}}
.ftl-ended {{position:fixed;top:0;left:0;right:0;z-index:1000;margin:0;padding:0.7em;
  border-radius:0; background:#b02a2a;font-size:1em;text-align:center;visibility:hidden;
  animation:ftl-appear 0s {_SILENCE_S}s forwards}}
@keyframes ftl-appear {{to {{visibility:visible}}}}
div:has(.ftl-ended) {{opacity:1 !important}}
.ftl-table {{margin:0.3em 0.4em;font-size:0.85em;line-height:1.3}}
.ftl-table td {{padding:0.1em 0.4em;vertical-align:top;overflow-wrap:anywhere}}
.ftl-name {{opacity:0.65;white-space:nowrap}}
.ftl-note {{margin:0.3em 0.9em;font-size:0.85em;line-height:1.35;overflow-wrap:anywhere}}
.ftl-swatch {{display:inline-block;width:1.5em;height:0.7em;border-radius:0.35em}}
.ftl-scale {{margin:0.3em 0.9em 0.6em;font-size:0.85em}}
.ftl-ticks {{position:relative;height:1.4em;opacity:0.65}}
.ftl-ticks span {{position:absolute;white-space:nowrap}}
</style>"""


def ended_banner(beat: int) -> str:
    """A banner that the browser shows by itself, unless one with another `beat` soon replaces it.

    So it also appears when the server is killed, hangs or is cut off.
    """
    return f'<div role="alert" class="ftl-box ftl-ended" data-beat="{beat}">{ENDED}</div>'


def facts_html(facts: Mapping[str, str], warning: str, failures: Mapping[str, str]) -> str:
    """`failures` are messages under their headlines."""
    boxes = [_box("alert", "#b02a2a", escape(warning))] if warning else []
    for headline, message in failures.items():
        boxes.append(_box("status", "#7a4210", f"<b>{escape(headline)}</b><br>{escape(message)}"))
    rows, notes = [], []
    for name, text in facts.items():
        head = f'<span class="ftl-name">{escape(name)}</span>'
        if len(text) <= _LONGEST_IN_ROW:
            rows.append(f"<td>{head}</td><td>{escape(text)}</td>")
        else:
            notes.append(f'<p class="ftl-note">{head} {escape(text)}</p>')
    return "".join([*boxes, _table(rows), *notes])


def key_html(entries: list[Entry], scales: list[Scale]) -> str:
    rows = (
        f'<td><span class="ftl-swatch" style="{_gradient(entry.colours)}"></span></td>'
        f"<td>{escape(entry.name)}</td>"
        for entry in entries
    )
    return "".join(map(_scale, scales)) + _table(rows)


def _scale(scale: Scale) -> str:
    colours = scale.at(np.linspace(scale.values[0], scale.values[-1], _GRADIENT_STOPS))
    bar = f'<div style="height:0.7em;margin-top:0.2em;{_gradient(colours)}"></div>'
    ticks = ""
    for value, words in scale.ticks.items():
        share = f"{(value - scale.values[0]) / np.ptp(scale.values):.0%}"
        ticks += f'<span style="left:{share};translate:-{share}">{escape(words)}</span>'
    return f'<div class="ftl-scale">{scale.name}{bar}<div class="ftl-ticks">{ticks}</div></div>'


def _gradient(colours: ArrayLike) -> str:
    stops = ["rgb({:.0f},{:.0f},{:.0f})".format(*255 * row[:3]) for row in np.array(colours)]
    return f"background:linear-gradient(to right,{','.join([stops[0], *stops])})"


def _box(role: str, background: str, content: str) -> str:
    return f'<div role="{role}" class="ftl-box" style="background:{background}">{content}</div>'


def _table(rows: Iterable[str]) -> str:
    return f'<table class="ftl-table">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'
