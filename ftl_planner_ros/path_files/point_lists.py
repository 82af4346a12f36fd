"""Lists of points in JSON or YAML that follow no standard."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ftl_planner_ros.errors import suggest
from ftl_planner_ros.formats.notation import split_heading
from ftl_planner_ros.formats.text import quoted
from ftl_planner_ros.path_files.columns import find_axes, find_radius, plain_names
from ftl_planner_ros.path_files.curve import Curve, Request, means_lps, stated_unit
from ftl_planner_ros.path_files.node import Node, text_of
from ftl_planner_ros.path_files.ros_messages import check_not_elided, frame_of

_LIST_KEYS = (
    *("points", "waypoints", "path", "positions", "coordinates", "trajectory"),
    *("centreline", "centerline", "paths", "branches", "curves", "centrelines", "centerlines"),
)
_SETTINGS = ("units", "frame_id", "coordinate_system")


def read_point_list(root: Node, request: Request) -> Curve:
    """From `[[x, y, z], ...]` or `[{x, y, z}, ...]`, bare or under a key, or from three lists."""
    found = _find_lists(root, [], "")
    if not found:
        keys = root.keys()
        hint = suggest(keys[0][:60] if keys else "", (*_LIST_KEYS[:3], "poses", "markups"))
        raise root.error(f"none of the keys {quoted(keys)} holds a list of points. {hint}")
    details = [f"{len(node.value)} items" for _, node, _ in found]
    _, node, parents = found[request.pick([name for name, _, _ in found], details)]
    if isinstance(node.value, dict):
        curve = _from_records([node], request, as_columns=True)
    else:
        items = node.items()
        check_not_elided(items)
        if items and isinstance(items[0].value, dict):
            curve = _from_records(items, request, as_columns=False)
        else:
            curve = Curve(np.array([item.triple() for item in items]))
    return _with_settings(curve, node, parents, request)


def _find_lists(node: Node, parents: list[Node], name: str) -> list[tuple[str, Node, list[Node]]]:
    """Each list of points below `node`, with its name and the mappings that enclose it."""
    if isinstance(node.value, dict):
        keys, parents = node.keys(), [*parents, node]
        with node.blamed():
            axes = find_axes(keys)
        if axes and isinstance(node.value[keys[axes.indices[0]]], list):
            return [(name, node, parents)]
        wanted = [k for k, n in zip(keys, plain_names(keys), strict=True) if n in _LIST_KEYS]
        if not wanted and node.location and isinstance(node.location[-1], str) and not axes:
            wanted = keys  # branches by name
        wanted = [key for key in wanted if isinstance(node.value[key], list | dict)]
        if label := node.get("name", "label", "id"):
            name = label.text()
        several = len(wanted) > 1
        return [
            entry
            for key in wanted
            for entry in _find_lists(node.child(key), parents, key if several else name)
        ]
    items = node.items()
    if items and _holds_lists(items[0]):
        return [entry for item in items for entry in _find_lists(item, parents, "")]
    return [(name, node, parents)]


def _holds_lists(item: Node) -> bool:
    """Whether a list's item is a whole path rather than a point."""
    if isinstance(item.value, dict):
        named = zip(plain_names(item.keys()), item.value.values(), strict=True)
        return any(name in _LIST_KEYS and _is_nested(value) for name, value in named)
    return _is_nested(item.value)


def _is_nested(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _from_records(records: list[Node], request: Request, *, as_columns: bool) -> Curve:
    """From a mapping for each point, or from one mapping of lists."""
    points, radii, units, radius_units = [], [], set(), set()
    layouts: dict[tuple[str, ...], tuple[list[str], str | None]] = {}
    for record in records:
        inner = None if as_columns else record.get("position", "point", "pos", "xyz", "coordinates")
        holder = inner or record
        if isinstance(holder.value, list):
            points.append(holder.triple())
        else:
            keys = tuple(holder.keys())
            if keys not in layouts:
                layouts[keys] = _layout(holder)
            axes, unit = layouts[keys]
            units.add(unit)
            cells = [holder.child(key) for key in axes]
            if as_columns:
                points = _transposed(cells)
            else:
                points.append([cell.number() for cell in cells])
        if not as_columns:
            units.add(text_of(record.get("unit", "units")))
            if request.wants_radii and (radius := _radius_in(record)):
                radii.append(radius[0].number() * radius[1])
                radius_units.add(radius[2])
    with records[0].blamed():
        curve = Curve(np.array(points), stated_unit(filter(None, units)))
        if not radii:
            return curve
        return replace(curve, radii=np.array(radii), radius_unit=stated_unit(radius_units))


def _layout(record: Node) -> tuple[list[str], str | None]:
    """The keys of x, y and z, and the unit in their names."""
    keys = record.keys()
    with record.blamed():
        axes = find_axes(keys)
        if axes is None or axes.system != "xyz":
            raise record.error(
                f"the keys {quoted(keys)} do not name x, y and z. Add or rename them."
            )
        names = [keys[index] for index in axes.indices]
        return names, stated_unit(split_heading(name)[1] for name in names)


def _transposed(columns: list[Node]) -> list[list[float]]:
    values = [[item.number() for item in column.items()] for column in columns]
    for column, numbers in zip(columns, values, strict=True):
        if len(numbers) != len(values[0]):
            raise column.error(f"there are {len(numbers)} values, but x has {len(values[0])}.")
    return [list(point) for point in zip(*values, strict=True)]


def _radius_in(mapping: Node) -> tuple[Node, float, str] | None:
    """The radius or diameter in a mapping, the factor that makes it a radius, and its unit."""
    keys = mapping.keys()
    with mapping.blamed():
        radius = find_radius(keys)
    if radius is None or mapping.value[keys[radius.position]] is None:
        return None
    key = keys[radius.position]
    return mapping.child(key), radius.to_radius, split_heading(key)[1]


def _with_settings(curve: Curve, points: Node, parents: list[Node], request: Request) -> Curve:
    """Adds what the enclosing mappings say: the unit, the frame, the axes and the radii."""
    units = [curve.unit or "", *(split_heading(str(key))[1] for key in points.location)]
    for parent in parents:
        _refuse_misspelt_settings(parent)
        metadata = parent.get("metadata", "meta")
        for holder in [metadata, parent] if metadata and _is_mapping(metadata) else [parent]:
            units.append(text_of(holder.get("unit", "units", "coordinateunits")))
            frame_id = text_of(holder.get("frameid", "frame")) or frame_of(holder)
            curve = replace(curve, frame_id=frame_id or curve.frame_id)
            if system := holder.get("coordinatesystem"):
                with system.blamed():
                    curve = replace(curve, is_lps=means_lps(system.text()))
        if request.wants_radii and (radius := _radius_in(parent)):
            node, to_radius, unit = radius
            values = node.items() if isinstance(node.value, list) else [node] * len(curve.points)
            radii = np.array([value.number() for value in values]) * to_radius
            with node.blamed():
                curve = replace(curve, radii=radii, radius_unit=stated_unit([unit]))
    with (parents[-1] if parents else points).blamed():
        return replace(curve, unit=stated_unit(units))


def _is_mapping(node: Node) -> bool:
    return isinstance(node.value, dict)


def _refuse_misspelt_settings(mapping: Node) -> None:
    """Other keys are ignored, but ignoring `unts: mm` would change the path."""
    keys = mapping.keys()
    for key in keys:
        name = split_heading(key)[0]
        close = get_close_matches(name, _SETTINGS, n=1, cutoff=0.8)
        known = ("unit", "units", "frameid", "coordinatesystem", "coordinateunits", "coordinates")
        if close and name.replace("_", "") not in known:
            raise mapping.child(key).error(f"the key is not known. Did you mean '{close[0]}'?")
