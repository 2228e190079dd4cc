"""Benchmarks of a job that follows a growing log."""

import math
import os
import statistics
import subprocess
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import PREDICTIONS, Scratch, report

RATE = 100_000
CHANNELS = 1_000
BATCH = 100
ROTATE_EVERY = 5_000_000
HEADER = b"time,channel,value\n"
LIVE = """follow = true
[model]
ttl = '30s'
[[aggregate]]
name = 'seconds'
window = '1s'
group = '^(...)'
retain = '10s'
[[sink]]
stream = 'seconds'
path = 'seconds.csv'
[[sink]]
stream = 'alerts'
path = 'alerts.csv'
[checkpoint]
dir = 'state-{}'
"""


@contextmanager
def following(scratch: Scratch, log: Path, predictions: str) -> Iterator[int]:
    """The process id of a job that follows `log`, with checkpoints, windows, alerts and a ttl."""
    log.write_bytes(HEADER)
    rest = LIVE.format(log.stem) + PREDICTIONS.format(predictions)
    with subprocess.Popen(scratch.job(log, rest, workers=2)) as process:
        time.sleep(0.5)
        try:
            yield process.pid
        finally:
            process.terminate()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)


def append_on_schedule(log: Path, seconds: float, passing: int) -> Iterator[tuple[int, float]]:
    """Append batches at RATE rows a second, and rotate the log now and then.

    Each batch ends in `passing` rows of keys never seen again. Yields the rows so far and the time
    just before the last batch was written, after each batch and while waiting for the next.
    """
    rounds = 251
    tails = [
        f",s{row % CHANNELS:04},{math.sin(row // CHANNELS / 8 + row % CHANNELS):.3f}\n".encode()
        for row in range(CHANNELS * rounds)
    ]
    out = log.open("ab", buffering=0)
    began = written = time.perf_counter()
    for rows in range(0, int(seconds * RATE), BATCH):
        while time.perf_counter() < began + rows / RATE:
            yield rows, written
            time.sleep(0.0002)
        if rows and rows % ROTATE_EVERY == 0:
            out.close()
            log.replace(log.with_suffix(".old"))
            out = log.open("ab", buffering=0)
            out.write(HEADER)
        now = f"{1_767_225_600 + rows / RATE:.3f}".encode()
        at = rows % len(tails)
        batch = tails[at : at + BATCH - passing] + [
            b",key%d,1\n" % (rows + k) for k in range(passing)
        ]
        written = time.perf_counter()
        out.write(now + now.join(batch))
        yield rows + BATCH, written
    out.close()


def latency(scratch: Scratch) -> None:
    """From an appended line to its prediction in the output file."""
    log, output = scratch.folder / "latency.csv", scratch.folder / "live-predictions.csv"
    waiting: deque[tuple[int, float]] = deque()
    delays: list[float] = []
    with following(scratch, log, output.name), output.open("rb", buffering=0) as predictions:
        appended, seen = 0, -1

        def look() -> None:
            nonlocal seen
            seen += predictions.readall().count(b"\n")
            while waiting and waiting[0][0] <= seen:
                delays.append(time.perf_counter() - waiting.popleft()[1])

        for rows, written in append_on_schedule(log, 30, passing=0):
            if rows > appended:
                appended = rows
                waiting.append((rows, written))
            look()
        deadline = time.perf_counter() + 10
        while waiting:
            if time.perf_counter() > deadline:
                raise TimeoutError(f"{appended - seen} rows got no prediction")
            look()
    cuts = statistics.quantiles(delays, n=100)
    detail = f"median {cuts[49] * 1e3:.1f} ms, worst {max(delays) * 1e3:.0f} ms"
    report("99th-percentile delay at 100,000 samples a second", f"{cuts[98] * 1e3:.1f} ms", detail)


def resident_bytes(pid: int) -> int:
    """A process's memory now."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def soak(scratch: Scratch) -> None:
    """Ten minutes in which 1,200,000 one-sample keys pass among the steady channels."""
    log = scratch.folder / "soak.csv"
    peaks = [0] * 10
    with following(scratch, log, "/dev/null") as pid:
        for rows, _ in append_on_schedule(log, 600, passing=2):
            if rows % RATE == BATCH:
                minute = rows // RATE // 60
                peaks[minute] = max(peaks[minute], resident_bytes(pid))
        time.sleep(1)
    if (predicted := scratch.summary()["predicted"]) != 600 * RATE:
        raise RuntimeError(f"{predicted} of {600 * RATE} rows were predicted")
    detail = "peak MiB by minute: " + ", ".join(f"{peak / 2**20:.0f}" for peak in peaks)
    report("Memory in minute 10 over minute 2", f"{peaks[9] / peaks[1]:.2f}", detail)
