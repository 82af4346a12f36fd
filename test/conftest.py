"""Keeps every test on loopback, in a ROS domain of its own, and out of the user's folders."""

import os
import socket
import tempfile
from pathlib import Path

import pytest

from ftl_planner_ros.nodes.loopback import confine_to_loopback

pytest.register_assert_rewrite("ros_harness")


def _claim_domain(config):
    """A domain that no other run of these tests holds. Above 101, its ports would be ephemeral."""
    for domain in range(60, 102):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0ftl_planner_ros-test-domain-{domain}")
        except OSError:
            claim.close()
        else:
            config.add_cleanup(claim.close)
            return domain
    raise pytest.UsageError("Every test domain is taken; wait for another test run to end.")


def pytest_configure(config):
    confine_to_loopback()
    os.environ["ROS_DOMAIN_ID"] = str(_claim_domain(config))
    folder = tempfile.TemporaryDirectory(prefix="ftl-test-")
    config.add_cleanup(folder.cleanup)
    for name in ("XDG_CACHE_HOME", "XDG_STATE_HOME", "ROS_LOG_DIR"):
        os.environ[name] = str(Path(folder.name, name.lower()))
