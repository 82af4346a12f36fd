"""Feeds damaged files to the readers for a bounded time, under a memory cap. Not part of CI.

    .venv/bin/python test/fuzz/fuzz_readers.py --seconds 60 --seed 1

Every input must give a sound result or a FileError, quickly. Those that do not are kept.
"""

import argparse
import os
import random
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each thread would reserve a share of the memory cap
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from ftl_planner_ros.errors import FileError
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.paths.readers.read import read_centreline
from ftl_planner_ros.paths.surfaces.read import read_surface
from ftl_planner_ros.paths.transform_file import load_transform
from ftl_planner_ros.pipeline.plan_file import load_plan
from ftl_planner_ros.robot.config import bundled_robots, load_config
from ftl_planner_ros.sim.packets import Parser, encode
from ftl_planner_ros.tracking.registration import Registration
from ftl_planner_ros.tracking.run_file import read_run

from helpers.path_samples import damaged, itk, mimics, samples, table, vtp
from helpers.surface_samples import obj, surface_samples, vtk

MAX_MEMORY_BYTES = 2 << 30  # of address space, the imported libraries included
MAX_SECONDS_EACH = 5
STORED = {
    "library_v1.npz": ShapeLibrary.load,
    "plan_v1.npz": load_plan,
    "registration_v1.yaml": Registration.load,
    "run_v1.mcap": read_run,
    "run_v2.mcap": read_run,
}


def check(path, branch):
    """Whether the file was read. Raises if a reader breaks its promise."""
    try:
        if path.name == "robot.yaml":
            load_config(path)
            return True
        if path.name == "packets.bin":
            parser, data = Parser(), path.read_bytes()
            return bool(parser.feed(data[:17]) + parser.feed(data[17:]))
        if path.name in STORED:
            STORED[path.name](path)
            return True
        if path.name.startswith("mesh"):
            surface = read_surface(path)
            assert np.isfinite(surface.vertices_m[surface.faces]).all() and surface.faces.min() >= 0
            return True
        if path.name.startswith("transform"):
            assert np.isfinite(load_transform(str(path)).arm_from_path).all()
            return True
        line = read_centreline(path, branch=branch)
    except FileError as error:
        assert len(str(error)) < 5000, "the message is too long to read"
        return False
    assert line.points_m.shape[1:] == (3,) and np.isfinite(line.points_m).all()
    assert line.radii_m is None or line.radii_m.shape == line.points_m.shape[:1]
    return True


def shapes():
    """Seeds for what three points do not reach: forks, concave polygons and registrations."""
    trunk, twig = np.outer(range(12), [1.0, 0, 0]), np.outer(range(12), [1.0, 1, 0])
    parts = [trunk, trunk[-1] + twig, trunk[-1] + twig * (1, -1, 1)]
    comb = np.array([[3, 0, 0], [3, 3, 0], [2, 1, 0], [1, 1, 0], [0, 3, 0], [0, 0, 0]])
    steps = ("Affine", [*np.eye(3).flat, 1, 2, 3], [4, 5, 6]), ("Euler3D", [0.5] * 6, [0] * 4)
    texts = {
        "tree.csv": table(np.vstack(parts)),
        "tree.txt": mimics(*((part, [5] * 12) for part in parts)),
        "transform.tfm": itk(*steps, ("VersorRigid3D", [0.1] * 6, [0] * 3)),
        "transform.txt": "# units: mm\n# space: LPS\n" + table(np.eye(4), ""),
    }
    return {k: text.encode() for k, text in texts.items()} | {
        "mesh_2.obj": obj("", comb, [range(6)])
    }


def give_up(*_):
    raise AssertionError(f"no answer in {MAX_SECONDS_EACH} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--vtk", action="store_true", help="only VTK files, which are slow to read")
    options = parser.parse_args()
    seeds = samples() | {"robot.yaml": bundled_robots()["fr3_pcc"].read_bytes()}
    seeds |= {name: (Path(__file__).parents[1] / "fixtures" / name).read_bytes() for name in STORED}
    seeds["packets.bin"] = b"".join(encode(i, 3, b"\x74\0\xff\xff\xfd\0") for i in range(5))
    seeds |= surface_samples() | shapes()
    if options.vtk:
        seeds = {"lines.vtp": vtp("0 1 2 0 1", "3 5", "LPS").encode(), "mesh.vtk": vtk()}
    resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    signal.signal(signal.SIGALRM, give_up)
    warnings.simplefilter("error")
    generator = random.Random(options.seed)
    folder = Path(tempfile.mkdtemp(prefix="ftl-fuzz-"))
    outcomes, places = Counter(), set()
    deadline = time.monotonic() + options.seconds
    while time.monotonic() < deadline:
        name = generator.choice(list(seeds))
        path = folder / name
        path.write_bytes(damaged(seeds[name], generator))
        signal.alarm(MAX_SECONDS_EACH)
        try:
            outcomes[
                "read" if check(path, generator.choice((None, 0, "0,1", (1, 2)))) else "refused"
            ] += 1
        except Exception as error:
            outcomes["failed"] += 1
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if (place := f"{frame.filename}:{frame.lineno}") not in places:
                places.add(place)
                path = path.rename(folder / f"{len(places)}-{name}")
                print(f"{path}: {error!r:.200} at {place}")
                continue
        finally:
            signal.alarm(0)
        path.unlink()
    print(", ".join(f"{outcomes[kind]} {kind}" for kind in ("read", "refused", "failed")))
    if not places:
        folder.rmdir()
    return bool(places)


if __name__ == "__main__":
    sys.exit(main())
