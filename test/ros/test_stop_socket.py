import os
import queue

import pytest

from ftl_planner_ros.ros.stop_socket import listen_for_stops, request_stop


def test_a_request_reaches_only_its_own_namespace_and_domain(monkeypatch):
    heard, stem = queue.Queue(), f"socket_{os.getpid()}/{'long' * 40}"
    listen_for_stops(f"/{stem}/left", lambda: heard.put("left"))
    listen_for_stops(f"/{stem}/right", lambda: heard.put("right"))
    with monkeypatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", "59")
        listen_for_stops(f"/{stem}/left", lambda: heard.put("another domain"))
    with pytest.raises(OSError, match="in use"):
        listen_for_stops(f"/{stem}/left", lambda: None)
    request_stop(f"{stem}/nobody")
    for name in ("left", "right", "left"):
        request_stop(f"{stem}/{name}")
        assert heard.get(timeout=30) == name
    assert heard.empty()
