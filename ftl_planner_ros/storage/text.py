"""The one place that reads a user's file: with a limit on its size, in whatever encoding it has."""

import codecs
import re
import stat
from contextlib import suppress
from pathlib import Path

from ftl_planner_ros.errors import FileError

MIB = 1 << 20
MAX_BYTES = 32 * MIB
MAX_DEPTH = 32  # of lists and mappings inside each other
TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep. Flatten it."

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTAINERS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or an office document",
    b"\x1f\x8b": "a gzip archive",
}
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_OPENING_FENCE = re.compile(r"\s*+(```\w*) *\n")


def error_at(path: str | Path, line: int | None, problem: str) -> FileError:
    """The refusal of a file, naming the line (from 1) where it is known."""
    return FileError(f"{path}, line {line}: {problem}" if line else f"{path}: {problem}")


def quoted(value: object) -> str:
    """A value from a file, short and printable enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def read_bytes(path: str | Path, max_bytes: int = MAX_BYTES) -> bytes:
    """The contents of a regular file that is neither empty nor larger than `max_bytes`."""
    try:
        status = Path(path).stat()
        # Opening a pipe or a device could wait for ever.
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"Cannot read {path}: it is not a regular file. Name a file.")
        if status.st_size > max_bytes:
            raise FileError(
                f"{path} holds {status.st_size / MIB:.1f} MiB, and the limit for such a file is "
                f"{max_bytes / MIB:g} MiB. Save only the part that is needed.",
                value=status.st_size,
                limit=max_bytes,
            )
        with Path(path).open("rb") as stream:
            data = stream.read(status.st_size + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"Cannot read {path}: {reason}. Check the file's name.") from error
    if len(data) > status.st_size:
        raise FileError(f"{path} is still being written. Try again when it is complete.")
    if not data:
        raise FileError(f"{path} is empty. Save or export it again.")
    return data


def read_text(path: str | Path, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(read_bytes(path, max_bytes), path)


def decode(data: bytes, path: str | Path) -> str:
    """Text whose lines end in a line feed, with no byte-order mark and no Markdown code fence."""
    for signature, kind in _CONTAINERS.items():
        if data.startswith(signature):
            raise FileError(f"{path} is {kind}, not text. Unpack it, or export it as text.")
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            problem = f"the {encoding.upper()} text is damaged or cut short. Save it again."
            raise error_at(path, line, problem) from error
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if "\r" in text:
        if 2 * text.count("\n") >= text.count("\r"):
            # Left in mid-row by a program that added columns to lines from Windows.
            text = re.sub(r"\r(?=[,;])", "", text)
        # Python's csv module writes two carriage returns on Windows, unless told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        problem = "a NUL byte shows that the file is binary or damaged. Save it again as text."
        raise error_at(path, line_at(text, text.index("\0")), problem)
    if not text or text.isspace():
        raise FileError(f"{path} is empty. Save or export it again.")
    return _without_fence(text)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII letter.
    even, odd = data[:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return None


def _decode_narrow(data: bytes) -> str:
    """UTF-8, or else a legacy code page.

    A file does not say which, and it need not: digits, keys and separators are ASCII in all of
    them, so only labels and comments can come out wrong.
    """
    with suppress(UnicodeDecodeError):
        return data.decode()
    # The exception: in these, the second half of a letter can be the byte of `\` or `|`.
    if re.search(rb"[\x81-\xfe][\\|]", data):
        for encoding in ("cp932", "gbk"):
            with suppress(UnicodeDecodeError):
                return data.decode(encoding)
    # Byte by byte, since a file edited on two systems holds both.
    return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def _without_fence(text: str) -> str:
    opening = _OPENING_FENCE.match(text)
    if not opening or not text.rstrip().endswith("\n```"):
        return text
    # The opening line stays, empty, so that line numbers hold.
    return text[: opening.start(1)] + text[opening.end(1) : text.rindex("```")]
