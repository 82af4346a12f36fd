"""Sharing independent tasks out among processes, or among the workers of a cluster."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")


def in_parallel(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], jobs: int | None
) -> Iterator[Result]:
    """Yields `function(*task)` for each task, in the tasks' order.

    `jobs` is joblib's: a number of processes, or -1 for one on every core. None means this process
    alone, unless `joblib.parallel_config` says otherwise, as it does for a Dask cluster.
    """
    import joblib

    calls = (joblib.delayed(function)(*task) for task in tasks)
    # A large array would else arrive read-only, and numba would compile its kernels again for that.
    yield from joblib.Parallel(n_jobs=jobs, return_as="generator", max_nbytes=None)(calls)
