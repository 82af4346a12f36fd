#!/bin/sh
# Names every missing system tool before the set-up starts. The argument is the Python to use.
python=$1
status=0
missing() {
  echo "Missing: $1. $2" >&2
  status=1
}
has() { "$python" -c "$1" >/dev/null 2>&1; }

[ "$(uname -sm)" = "Linux x86_64" ] ||
  missing "Linux on x86-64, which the ROS wheels need" "Install ROS 2 Jazzy and use colcon."
command -v cc >/dev/null || missing "a C compiler" "Run: sudo apt install build-essential"
command -v c++ >/dev/null || missing "a C++ compiler" "Run: sudo apt install build-essential"
if has 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))'; then
  has 'import ensurepip, venv' || missing "Python's venv" "Run: sudo apt install python3-venv"
  has 'import sysconfig; open(sysconfig.get_path("include") + "/Python.h")' ||
    missing "Python's headers" "Run: sudo apt install python3-dev"
else
  missing "Python 3.11 to 3.13 as '$python'" "Install one, and name it: make PYTHON=python3.12"
fi
exit $status
