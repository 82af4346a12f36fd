"""A message as a log holds it: its definition, and its bytes. No fixed arrays are handled."""

import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from rclpy.serialization import serialize_message

_TYPES = {"boolean": "bool", "double": "float64", "float": "float32", "octet": "byte"}
_HEADER_BYTES = _COUNT_BYTES = 4


def definition(kind: Any) -> str:
    """In the form of a .msg file, followed by those of the types that it uses."""
    texts, pending = {}, [("", kind)]
    while pending:
        name, kind = pending.pop()
        lines = [f"{'=' * 80}\nMSG: {name}"] * bool(name)
        for field, item, many in _fields(kind):
            lines.append(f"{item}{'[]' * many} {field}")
            if "/" in item and item not in texts:
                package, inner = item.split("/")
                pending.append((item, getattr(import_module(f"{package}.msg"), inner)))
        texts[name] = "\n".join(lines)
    return "\n".join(texts.values()) + "\n"


def serialised(message: Any) -> bytes:
    """Fast DDS gives as many bytes as it estimated. The excess is stale memory."""
    return bytes(serialize_message(message)[: _HEADER_BYTES + _end(message, 0)])


def _fields(kind: Any) -> Iterator[tuple[str, str, bool]]:
    """The name, the type of one item, and whether it is a sequence."""
    for field, text in kind.get_fields_and_field_types().items():
        item = re.sub(r"^sequence<([^,>]*).*", r"\1", text)
        yield field, _TYPES.get(item, item), item != text


def _end(message: Any, at: int) -> int:
    """In CDR, each value is aligned to its own size."""
    for field, item, many in _fields(message):
        values = getattr(message, field) if many else [getattr(message, field)]
        at += (-at % _COUNT_BYTES + _COUNT_BYTES) * many
        if "/" in item:
            for value in values:
                at = _end(value, at)
        elif item == "string":
            for value in values:
                at += -at % _COUNT_BYTES + _COUNT_BYTES + len(value.encode()) + 1
        elif len(values):
            size = int(re.sub(r"\D", "", item) or 8) // 8
            at += -at % size + size * len(values)
    return at
