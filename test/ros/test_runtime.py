import json
import os
import subprocess
import sys

import pytest

# The tests' own process may be in no group, so the nodes start from a session made for them.
_LAUNCHER = """
import json, subprocess, sys
from pathlib import Path
group = Path("/proc/self/autogroup")
before = group.read_text().split()[-1:] if group.exists() else []
told = subprocess.check_output([sys.executable, "-c", sys.argv[1]], start_new_session={own})
print(json.dumps([before, json.loads(told), before and group.read_text().split()[-1:]]))
"""
_YIELDING = """
import json, os
from pathlib import Path
from ftl_planner_ros.ros.runtime import change_niceness
change_niceness(3)
group = Path("/proc/self/autogroup")
print(json.dumps([os.nice(0), group.read_text().split()[-1:] if group.exists() else []]))
"""


@pytest.mark.parametrize("own_session", [True, False])
def test_a_node_changes_the_share_of_no_session_but_its_own(own_session):
    command = [sys.executable, "-c", _LAUNCHER.format(own=own_session), _YIELDING]
    before, (process, session), after = json.loads(
        subprocess.check_output(command, start_new_session=True)
    )
    assert process == min(os.nice(0) + 3, 19)
    if not before:
        pytest.skip("this kernel does not group sessions")
    assert session == ([str(process)] if own_session else before)
    assert after == before


_SIGNALLED_TWICE = """
import os, signal
from ftl_planner_ros.ros.runtime import run
def start():
    try:
        os.kill(os.getpid(), signal.SIGINT)
    finally:
        os.kill(os.getpid(), signal.SIGINT)
        print("cleaned up")
run(start)
"""


def test_a_second_signal_at_the_start_does_not_break_the_clean_up():
    assert subprocess.check_output([sys.executable, "-c", _SIGNALLED_TWICE]) == b"cleaned up\n"
