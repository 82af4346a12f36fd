"""Writes the tables of docs/ros.md from the code. Run it after changing a parameter or a code."""

import re

from helpers.folders import ROOT
from helpers.surface import parameter_tables

PAGE = ROOT / "docs" / "ros.md"
MARK = "<!-- Written by `make reference` from here on. -->\n"


def codes(file):
    yield from (
        f"\n## Result codes of `{file.stem}`\n",
        "| Code | Name | Meaning |",
        "|---|---|---|",
    )
    for name, value, meaning in re.findall(r"(?m)^int32 (\w+)=(\d+) *#? *(.*)", file.read_text()):
        yield f"| {value} | `{name}` | {meaning} |"


def parameters(node, table):
    yield f"\n### `{node}`\n"
    yield from ("| Parameter | Default | Range | Meaning |", "|---|---|---|---|")
    for name, item in table.items():
        span = "{} to {}".format(*item.range) if item.range else ""
        star = "" if item.read_only else " \\*"
        yield f"| `{name}`{star} | `{item.default!r}` | {span} | {item.description} |"


def page():
    lines = [*codes(ROOT / "srv" / "PlanFTL.srv"), *codes(ROOT / "action" / "ExecuteFTL.action")]
    lines += ["\n## Parameters\n", "Those marked \\* can be changed while the node runs."]
    for node, table in parameter_tables():
        lines += parameters(node, table)
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
