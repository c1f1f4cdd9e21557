"""What the benchmarks share."""

import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import psutil


def seconds(
    work: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median over the repeats."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times)


def watch(command: Sequence[object]) -> tuple[float, float, float]:
    """A command's seconds, its own peak memory, and that of its largest child, in MB."""
    start, own, child = time.perf_counter(), 0, 0
    process = psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            own = max(own, process.memory_info().rss)
            child = max([child, *(each.memory_info().rss for each in process.children())])
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{command} failed with status {process.returncode}")
    return time.perf_counter() - start, own / 1e6, child / 1e6
