"""Writes the tables of docs/ros.md from the code. Run it after changing a parameter or a code."""

import re
from importlib import import_module

from helpers.folders import ROOT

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


def parameters(file):
    table = import_module(f"ftl_planner_ros.{file.parent.name}.{file.stem}").PARAMETERS
    yield f"\n### `{file.stem}`\n"
    yield from ("| Parameter | Default | Range | Meaning |", "|---|---|---|---|")
    for name, item in table.items():
        span = "{} to {}".format(*item.range) if item.range else ""
        star = "" if item.read_only else " \\*"
        yield f"| `{name}`{star} | `{item.default!r}` | {span} | {item.description} |"


def page():
    lines = [*codes(ROOT / "srv" / "PlanFTL.srv"), *codes(ROOT / "action" / "ExecuteFTL.action")]
    lines += ["\n## Parameters\n", "Those marked \\* can be changed while the node runs."]
    for file in sorted((ROOT / "ftl_planner_ros").glob("*/*.py")):
        if re.search(r"(?m)^PARAMETERS = ", file.read_text()):
            lines += parameters(file)
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
