"""JSON files, with limits on size and nesting. A repeated key is refused, not overwritten."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ftl_planner_ros.errors import FileError
from ftl_planner_ros.storage.text import (
    MAX_BYTES,
    MAX_DEPTH,
    TOO_DEEP,
    error_at,
    line_at,
    quoted,
    read_text,
)

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_STRUCTURE = re.compile(rf"({_STRING})(\s*+:)?|[\[\]{{}}]", re.DOTALL)
_COMMENTS = re.compile(rf"({_STRING})|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)|\xa0", re.DOTALL)
_LAST_COMMAS = re.compile(rf"({_STRING})|,(?=\s*+[\]}}])", re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class _RepeatedKeyError(Exception):
    pass


def load_json(path: str | Path, max_bytes: int = MAX_BYTES) -> Any:
    """The value in a JSON file. It may hold NaN or infinity, which the caller must check."""
    return parse_json(read_text(path, max_bytes), path)


def parse_json(text: str, path: str | Path) -> Any:
    """As `load_json`, of text. Comments and a comma after the last item are allowed."""
    try:
        try:
            value = json.loads(text, object_pairs_hook=_mapping, strict=False)
        except json.JSONDecodeError:
            text = _LAST_COMMAS.sub(_blank, _COMMENTS.sub(_blank, text))
            value = json.loads(text, object_pairs_hook=_mapping, strict=False)
    except json.JSONDecodeError as error:
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            problem = "the JSON ends too early, so the file is cut short. Save or copy it again."
        else:
            found = quoted(text[error.pos : error.pos + 20].partition("\n")[0])
            problem = f"not valid JSON at {found} ({error.msg.lower()}). Correct it."
        raise error_at(path, error.lineno, problem) from error
    except (RecursionError, _RepeatedKeyError):
        raise _structure_error(text, path) from None
    except ValueError as error:
        raise error_at(path, None, "a number has thousands of digits. Correct it.") from error
    if _depth(text) > MAX_DEPTH:
        raise _structure_error(text, path)
    return value


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise _RepeatedKeyError
    return mapping


def _blank(match: re.Match[str]) -> str:
    """Keeps a string, and of anything else only its line ends."""
    return match[1] or " " + "\n" * match[0].count("\n")


def _depth(text: str) -> int:
    # Counting brackets is far quicker than walking the millions of numbers in a large file.
    outside_strings = re.sub(_STRING, "", text, flags=re.DOTALL).encode()
    brackets = np.frombuffer(outside_strings.translate(None, _NOT_BRACKETS), dtype=np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _structure_error(text: str, path: str | Path) -> FileError:
    """Finds the line of a repeated key or of too deep a bracket, which the parser does not tell."""
    keys: list[set[str]] = []
    line = None
    for token in _STRUCTURE.finditer(text):
        if token[2]:
            key = json.loads(token[1], strict=False)
            if key in keys[-1]:
                problem = f"the key {quoted(key)} is given twice. Remove one."
                return error_at(path, line_at(text, token.start()), problem)
            keys[-1].add(key)
        elif token[0] in ("]", "}"):
            keys.pop()
        elif not token[1]:
            keys.append(set())
            if len(keys) > MAX_DEPTH:
                line = line_at(text, token.start())
                break
    return error_at(path, line, TOO_DEEP)
