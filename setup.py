"""Runs the CMake build for pip and ships what it installs. Metadata is in pyproject.toml."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import ament_package
from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

SOURCE = Path(__file__).resolve().parent


class CMakeBuild(build_py):
    def run(self) -> None:
        work = Path(self.get_finalized_command("build").build_temp).resolve()
        # A cache from an earlier run would name a build environment that pip has since removed.
        shutil.rmtree(work, ignore_errors=True)
        shutil.rmtree(self.build_lib, ignore_errors=True)
        staged = work / "install"
        # Under pip's build isolation the ROS wheels are not in sys.prefix.
        ros_prefix = Path(ament_package.__file__).parents[4]
        environment = os.environ | {"AMENT_PREFIX_PATH": str(ros_prefix), "CMAKE_PREFIX_PATH": ""}
        options = {
            "CMAKE_PREFIX_PATH": ros_prefix,
            "CMAKE_INSTALL_PREFIX": staged,
            "Python3_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        configure = ["-S", SOURCE, "-B", work, "-G", "Ninja", "-Wno-dev"]
        configure += [f"-D{name}={value}" for name, value in options.items()]
        for arguments in (configure, ["--build", work, "--target", "install"]):
            subprocess.run(["cmake", *arguments], check=True, env=environment)

        (python,) = staged.glob("lib/python*")
        skipped = shutil.ignore_patterns("*.egg-info", "__pycache__")
        shutil.copytree(python / "site-packages", self.build_lib, ignore=skipped)
        shutil.rmtree(python)
        self.distribution.data_files = [
            (str(file.parent.relative_to(staged)), [str(file)])
            for folder in ("lib", "share")
            for file in sorted((staged / folder).rglob("*"))
            if file.is_file()
        ]


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(cmdclass={"build_py": CMakeBuild}, distclass=BinaryDistribution, packages=["ftl_planner_ros"])
