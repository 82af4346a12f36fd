"""One executor for one robot: two would both take every goal, and overwrite each other's record."""

import fcntl
from contextlib import suppress
from pathlib import Path
from typing import IO

from ftl_planner_ros.errors import NotReadyError


def claim(folder: Path) -> IO | None:
    """Keep the result for as long as the claim should last. It ends with the process."""
    with suppress(OSError):  # a folder that cannot be written to lets no robot in anyway
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "executor.lock").open("w")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise NotReadyError(
                f"Another executor uses {folder}. Stop it, or give this one another namespace."
            ) from None
        return file
    return None
