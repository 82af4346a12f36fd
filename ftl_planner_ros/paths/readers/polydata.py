"""Centrelines in VTK polydata (`.vtp`, or the older `.vtk`), as VMTK and 3D Slicer save them."""

import codecs
import io
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import MissingDependencyError
from ftl_planner_ros.paths.readers import vtk_worker
from ftl_planner_ros.paths.readers.columns import find_radius
from ftl_planner_ros.paths.readers.curve import ContentError, Curve, Request, means_lps, stated_unit
from ftl_planner_ros.storage.notation import split_heading
from ftl_planner_ros.storage.text import decode

_TIME_LIMIT_S = 30
_FIX = "Save the centreline again as polydata."


def read_polydata(data: bytes, request: Request) -> Curve:
    arrays = _run_vtk(_as_vtk_expects(data, request), request)
    points = arrays["points"].astype(np.float64)
    if points.ndim != 2 or points.shape[1] != 3:
        raise ContentError(f"it holds no points. {_FIX}")
    lines = _lines(arrays, len(points))
    details = [
        f"{len(line)} points, from {_shown(points[line[0]])} to {_shown(points[line[-1]])}"
        for line in lines[:100]
    ]
    line = lines[request.pick([""] * len(lines), details)]
    curve = Curve(points[line])
    if space := str(arrays["space"]):  # only 3D Slicer writes it, and it works in millimetres
        curve = replace(curve, unit="mm", is_lps=means_lps(space))
    names = [str(name) for name in arrays["names"]]
    radius = find_radius(names) if request.wants_radii else None
    if radius is None:
        return curve
    radii, name = arrays[f"scalars_{radius.position}"], names[radius.position]
    if len(radii) != len(points):
        raise ContentError(f"it has {len(radii)} radii for {len(points)} points. {_FIX}")
    return replace(
        curve,
        radii=radii[line].astype(np.float64) * radius.to_radius,
        radius_unit=stated_unit([split_heading(name)[1]]),
    )


def _as_vtk_expects(data: bytes, request: Request) -> bytes:
    """Text in UTF-8; a file with binary parts as it is."""
    data = data.removeprefix(codecs.BOM_UTF8)
    if re.match(rb"# vtk.*\n.*\n\s*BINARY", data, re.IGNORECASE):
        return data
    if not re.search(rb"<AppendedData[^>]{1,40}raw", data):
        text = decode(data, request.path).lstrip()
        data = re.sub(r"^<\?xml[^>]*>", "", text).encode()
    if data.startswith(b"# vtk"):
        if not data[-1:].isspace():  # VTK ends every line, and would read half a number as a whole
            raise ContentError(f"its last line has no end, so it may be cut short. {_FIX}")
    elif b"<VTKFile" not in data:
        raise ContentError(f"it is not a VTK file. {_FIX}")
    elif b"</VTKFile>" not in data[-1000:]:
        raise ContentError(f"it does not end with </VTKFile>, so it is cut short. {_FIX}")
    return data


def _run_vtk(data: bytes, request: Request) -> dict[str, Array]:
    # One thread, because each of OpenBLAS's would reserve a share of the memory limit.
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    try:
        worker = subprocess.run(
            [sys.executable, "-P", vtk_worker.__file__],
            input=data,
            capture_output=True,
            timeout=_TIME_LIMIT_S,
            env=os.environ | settings,
        )
    except subprocess.TimeoutExpired:
        raise ContentError(f"VTK did not read it within {_TIME_LIMIT_S} s. {_FIX}") from None
    if worker.returncode == vtk_worker.NOT_INSTALLED:
        raise MissingDependencyError(
            f"Reading {request.path} needs VTK, the package's 'vtk' extra. Run: pip install vtk"
        )
    # After most faults VTK only logs a line, and goes on with the part that it has.
    log = worker.stderr.decode(errors="replace")
    complaint = re.search(r"(?:ERR|WARN)\| *(?:\w+ \(\w+\): )?([^\n\x1b]{0,200})", log)
    if complaint or worker.returncode:
        cause = complaint[1].strip(" .") if complaint else "it is damaged or too large"
        raise ContentError(f"VTK cannot read it: {cause}. {_FIX}")
    return dict(np.load(io.BytesIO(worker.stdout), allow_pickle=False))


def _lines(arrays: dict[str, Array], point_count: int) -> list[Array]:
    """The indices of each line's points."""
    offsets, indices = arrays["offsets"], arrays["connectivity"]
    if not len(indices):
        if arrays["faces"]:
            raise ContentError("it holds a surface and no lines. Extract its centreline first.")
        raise ContentError(f"it holds points, but no line that puts them in order. {_FIX}")
    sizes = np.diff(offsets)
    in_order = len(sizes) and sizes.min() >= 0 and offsets[0] == 0 and offsets[-1] == len(indices)
    if not in_order or indices.min() < 0 or indices.max() >= point_count:
        raise ContentError(f"its lines refer to points that it does not have. {_FIX}")
    if (sizes != 2).any():
        return [line for line in np.split(indices, offsets[1:-1]) if len(line)]
    # Some programs give each step its own cell. Steps that follow on from each other are one line.
    steps = indices.reshape(-1, 2)
    breaks = np.flatnonzero(steps[1:, 0] != steps[:-1, 1]) + 1
    return [np.append(run[:, 0], run[-1, 1]) for run in np.split(steps, breaks)]


def _shown(point: Array) -> str:
    return f"[{' '.join(f'{value:.4g}' for value in point)}]"
