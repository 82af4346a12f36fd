"""Versioned, checksummed files of arrays: an uncompressed `.npz` with a JSON header. No pickles."""

import hashlib
import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.storage.atomic import atomic_write

MAX_ARCHIVE_BYTES = 4 << 30
_MAX_HEADER_BYTES = 1 << 20
_HEADER = "header.json"


def checksum(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> str:
    """SHA-256 of the header and of each array's name, type, shape and contents."""
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).data)
    return digest.hexdigest()


def write_archive(
    path: str | Path, kind: str, version: int, header: dict[str, Any], arrays: dict[str, Array]
) -> None:
    header = header | {"format": f"ftl {kind}", "version": version}
    text = json.dumps(header | {"checksum": checksum(header, arrays)}, indent=1)
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), version=(1, 0))


def read_archive(
    path: str | Path, kind: str, newest_version: int
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays, once the kind, the version and the checksum hold."""
    if not Path(path).is_file():
        raise FileError(f"There is no {kind} file at {path}. Check the name.")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > MAX_ARCHIVE_BYTES:
                raise FileError(f"{path} is over the limit of {MAX_ARCHIVE_BYTES >> 30} GiB.")
            with archive.open(_HEADER) as stream:
                header = json.loads(stream.read(_MAX_HEADER_BYTES))
            _check_identity(path, header, kind, newest_version)
            arrays = {
                member.filename.removesuffix(".npy"): _read_array(archive, member)
                for member in members
                if member.filename != _HEADER
            }
        if header.pop("checksum") != checksum(header, arrays):
            raise ValueError("its checksum does not match")
    except FileError:
        raise
    except Exception as error:  # zipfile, json and numpy each have many ways to object
        raise FileError(
            f"{path} is damaged or is no {kind} file ({error}). Make it again, or restore a copy."
        ) from error
    return header, arrays


def _check_identity(path: str | Path, header: dict[str, Any], kind: str, newest: int) -> None:
    if header["format"] != f"ftl {kind}":
        raise FileError(f"{path} is an '{header['format']}' file. Give a {kind} file.")
    if header["version"] not in range(1, newest + 1):
        raise FileError(
            f"{path} has format version {header['version']}, and this release reads up to "
            f"{newest}. Upgrade ftl_planner_ros."
        )


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        # numpy allocates whatever size a header claims, so hold it to what is really there.
        stored = min(member.file_size, Path(str(archive.filename)).stat().st_size)
        if dtype.kind not in "fi" or math.prod(shape) * dtype.itemsize > stored:
            raise ValueError(f"{member.filename} is not the array that it claims to be")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
