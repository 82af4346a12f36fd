import json
import zipfile
from dataclasses import replace

import joblib
import numpy as np
import pytest
from scipy.stats import kstest

from ftl_planner_ros.api import Robot, ShapeLibrary, build_library
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.library import cache
from ftl_planner_ros.library.clustering import cluster_shapes
from ftl_planner_ros.robot.config import LibraryConfig
from ftl_planner_ros.storage.archive import write_archive
from ftl_planner_ros.storage.atomic import atomic_write

from helpers import oracle
from helpers.planners import bundled, changed, small_library

PAPER = Robot.from_config("paper")


def same(a, b):
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in vars(replace(a)))


def test_sampling_is_uniform_seeded_and_nested():
    whole = bundled("paper").library
    assert whole.points.shape == (20_000, 61, 3)
    assert all(kstest(column, "uniform", (-0.35, 0.7)).pvalue > 1e-3 for column in whole.q.T)
    np.testing.assert_array_equal(small_library(PAPER, 300).q, whole.q[:300])
    assert not np.array_equal(small_library(PAPER, 300, seed=1).q, whole.q[:300])


def test_sampled_shapes_keep_the_limits_at_any_roll():
    pairs = bundled("fr3_pcc").library.q.reshape(-1, 3, 2)
    assert 1.74 < np.linalg.norm(pairs, axis=2).max() / 0.0045 <= 1.75
    assert 0.0149 < np.linalg.norm(pairs.cumsum(axis=1), axis=2).max() <= 0.015


@pytest.mark.parametrize("gamma", [0.0, 8.0, 25.0, 1e4])
def test_clusters_are_the_papers(gamma):
    points = small_library(PAPER, 600).points
    np.testing.assert_array_equal(
        cluster_shapes(points, gamma)[0], oracle.threshold_clusters(points, gamma)
    )


@pytest.mark.parametrize("size", [1, 2, 400, 20_000])
def test_the_default_threshold_gives_about_one_and_a_half_root_n_clusters(size):
    library = small_library(PAPER, size) if size < 20_000 else bundled("paper").library
    assert len(library.centres) == pytest.approx(1.5 * np.sqrt(size), rel=0.1, abs=1)


@pytest.mark.processes
def test_progress_is_reported_and_workers_change_nothing():
    settings, reports = LibraryConfig(size=600), []
    parallel = build_library(PAPER, settings, jobs=2, progress=lambda *done: reports.append(done))
    joblib.externals.loky.get_reusable_executor().shutdown()
    assert same(parallel, build_library(PAPER, settings))
    assert reports == [(250, 600), (500, 600), (600, 600)]


def test_a_file_holds_all_of_the_library_and_numpy_opens_it(tmp_path):
    library = small_library(PAPER, 50)
    library.save(tmp_path / "a.npz")
    assert same(ShapeLibrary.load(tmp_path / "a.npz", PAPER), library)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npz")["points"], library.points)


def test_damage_is_refused_by_name_or_changes_nothing(tmp_path):
    library, path = small_library(PAPER, 3), tmp_path / "mine.npz"
    library.save(path)
    whole, generator, refused = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(400):
        data, place = bytearray(whole), generator.integers(len(whole))
        data[place] ^= 1 << generator.integers(8)
        path.write_bytes(data if trial % 4 else whole[:place])
        try:
            assert same(ShapeLibrary.load(path), library)
        except FileError as error:
            assert "mine.npz" in str(error)
            refused += 1
    assert refused > 300


def test_an_edit_with_a_valid_zip_around_it_fails_the_checksum(tmp_path):
    small_library(PAPER, 3).save(tmp_path / "a.npz")
    with (
        zipfile.ZipFile(tmp_path / "a.npz") as old,
        zipfile.ZipFile(tmp_path / "b.npz", "w") as new,
    ):
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, data[:-4] + b"\0\0\0\0" if name == "points.npy" else data)
    with pytest.raises(FileError, match=r"b\.npz.*checksum"):
        ShapeLibrary.load(tmp_path / "b.npz")


def test_other_robots_kinds_and_versions_are_refused(tmp_path):
    path = tmp_path / "a.npz"
    small_library(PAPER, 3).save(path)
    with pytest.raises(FileError, match=r"a\.npz was made for robot 'paper'"):
        ShapeLibrary.load(path, changed("paper", segment_lengths_m=[1.0, 1.0, 1.001]))
    assert len(ShapeLibrary.load(path, changed("paper", name="renamed"))) == 3
    for kind, version, message in ("library", 2, "Upgrade"), ("plan", 1, "Give a library file"):
        write_archive(path, kind, version, {}, {})
        with pytest.raises(FileError, match=message):
            ShapeLibrary.load(path)


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "a.npz", q=np.array([Trap()]))
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("header.json", json.dumps({"format": "ftl library", "version": 1}))
    with pytest.raises(FileError):
        ShapeLibrary.load(tmp_path / "a.npz")
    assert not (tmp_path / "sprung").exists()


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("a", "old")]


def test_the_default_library_is_built_once_and_again_if_damaged_or_stale():
    robot, builds = changed("paper", library=LibraryConfig(size=20, seed=77)), []
    path = cache.cached_library_path(robot)

    def load():
        return cache.default_library(robot, lambda *_: builds.append(1))

    first = load()
    assert same(load(), first) and len(builds) == 1
    path.write_bytes(b"damaged")
    assert same(load(), first) and len(builds) == 2
    replace(first, points=first.points * np.float32(1.01)).save(path)
    assert same(load(), first) and len(builds) == 3
