"""From YAML text to plain values, with limits that hold before anything is built.

PyYAML's own loaders overwrite a repeated key, read `1e-3` as text and `010` as 8, and can overflow
the C stack on deep nesting. So only its parser is used, and the values are assembled here.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from ftl_planner_ros.errors import FileError
from ftl_planner_ros.storage.text import MAX_DEPTH, MIB, TOO_DEEP, error_at, line_at, quoted

MAX_VALUES = 1_000_000  # keys included, and an alias counts as all that it stands for

Location = Sequence[str | int]  # the keys and indices that lead to a value

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
_INTEGER = re.compile(r"[+-]?\d(?:_?\d){0,99}", re.ASCII)
_REAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_WORDS = {
    **dict.fromkeys(("", "~", "null"), None),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **{f"{sign}.inf": float(f"{sign}inf") for sign in ("", "+", "-")},
    ".nan": float("nan"),
}
_TAG_PREFIX = "tag:yaml.org,2002:"
_PLAIN_TAGS = {"str", "int", "float", "bool", "null", "seq", "map", "python/tuple"}


def parse_documents(text: str, path: str | Path) -> list[Any]:
    """Every document in `text`, an empty one as None. Keys are always text."""
    text = _with_plain_spaces(text)
    if found := _UNPRINTABLE.search(text):
        problem = f"the control character {quoted(found[0])} is not allowed. Remove it."
        raise error_at(path, line_at(text, found.start()), problem)
    try:
        return _Assembler(yaml.parse(text, Loader=_LOADER), path).documents()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, path) from error


def find_line(text: str, location: Location, document: int = 0) -> int | None:
    """The line of the deepest part of `location` that is in `text`, for a message.

    `text` is YAML or JSON that has already passed the limits.
    """
    if len(text) > 4 * MIB:
        return None
    try:
        node = list(yaml.compose_all(_with_plain_spaces(text), Loader=_LOADER))[document]
    except yaml.YAMLError:
        return None
    line = None
    for part in location:
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if str(key.value).lower() == str(part).lower():
                    node, line = value, key.start_mark.line + 1
                    break
        elif isinstance(node, yaml.SequenceNode) and part in range(len(node.value)):
            node = node.value[part]
            line = node.start_mark.line + 1
    return line


def dotted(location: Location) -> str:
    """A location as people write it: `arm.home_rad[2]`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in location)
    return "".join(parts).removeprefix(".")


def _with_plain_spaces(text: str) -> str:
    return text.replace("\xa0", " ")  # as text copied from a web page has them


def _syntax_error(error: yaml.MarkedYAMLError, text: str, path: str | Path) -> FileError:
    lines = text.split("\n")
    at = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if re.match(r" *\t", lines[at]):
        return error_at(path, at + 1, "YAML cannot be indented with a tab. Use spaces.")
    if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may meet its limit first
        return error_at(path, at + 1, TOO_DEEP)
    start = error.context_mark.line + 1 if error.context_mark else None
    context = f", {error.context} from line {start}" if start else ""
    fix = "Check the indentation, colons and brackets, and that the file is not cut short."
    return error_at(path, at + 1, f"not valid YAML: {error.problem}{context}. {fix}")


class _Assembler:
    def __init__(self, events: Iterator[Any], path: str | Path) -> None:
        self._events = events
        self._path = path
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count and its height
        self._count = 0
        self._deepest = 0

    def documents(self) -> list[Any]:
        return [
            self._value(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"no complete &{event.anchor} comes before this alias.")
            value, count, height = self._anchors[event.anchor]
            self._spend(event, count, depth + height)
            return value
        if event.tag and event.tag.removeprefix(_TAG_PREFIX) not in _PLAIN_TAGS:
            raise self._error(event, f"the tag {quoted(event.tag)} is not read. Use plain values.")
        count_before, deepest_before, self._deepest = self._count, self._deepest, 0
        if isinstance(event, yaml.ScalarEvent):
            self._spend(event, 1, depth)
            value = _scalar(event)
        else:
            self._spend(event, 1, depth + 1)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = self._list(depth + 1) if is_list else self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _list(self, depth: int) -> list[Any]:
        items = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be a plain name.")
            if key.value in mapping:
                raise self._error(key, f"the key {quoted(key.value)} is given twice. Remove one.")
            self._spend(key, 1, depth)
            value = mapping[key.value] = self._value(next(self._events), depth)
            if key.value == "<<":
                for parent in value if isinstance(value, list) else [value]:
                    if not isinstance(parent, dict):
                        raise self._error(key, "'<<' merges mappings only.")
                    for name, item in parent.items():
                        inherited.setdefault(name, item)
        mapping.pop("<<", None)
        return inherited | mapping if inherited else mapping

    def _spend(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, TOO_DEEP)
        if self._count > MAX_VALUES:
            problem = f"over {MAX_VALUES:,} values, with aliases written out. Save fewer."
            raise self._error(event, problem)

    def _error(self, event: Any, problem: str) -> FileError:
        return error_at(self._path, event.start_mark.line + 1, problem)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.tag == f"{_TAG_PREFIX}str" or (event.style and not event.tag):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
