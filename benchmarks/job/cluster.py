"""How the work of a job is shared among the processes of a cluster, on loopback."""

import json
import os
import socket
import statistics
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from harness import BINARY, HOURS, SOURCE, Scratch, report

CHANNELS, SAMPLES = 2_000, 10_000
ROUNDS = 3
MOST_PROCESSES = 8


@dataclass(frozen=True, order=True)
class Load:
    """What one run of a cluster took. The bytes are those sent for each sample."""

    busiest_seconds: float
    mean_seconds: float
    sent_bytes: float


def hosts(count: int) -> list[str]:
    """Free ports on loopback."""
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [f"127.0.0.1:{server.getsockname()[1]}" for server in servers]


def run(scratch: Scratch, sources: str, count: int) -> Load:
    """Run `count` processes of one worker each, with their traffic encrypted."""
    pipeline = scratch.folder / "cluster.toml"
    pipeline.write_text(f"{sources}{HOURS}[cluster]\nhosts = {hosts(count)}\n")
    summaries = [scratch.folder / f"summary-{index}" for index in range(count)]
    command = [BINARY, "run", str(pipeline), "--quiet", "--workers", "1"]
    environment = {**os.environ, "ONSFLOW_SECRET": os.urandom(16).hex()}
    processes = [
        subprocess.Popen([*command, "-p", str(index), "--summary", str(path)], env=environment)
        for index, path in enumerate(summaries)
    ]
    seconds = []
    for process in processes:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        seconds.append(usage.ru_utime + usage.ru_stime)
    if any(process.returncode for process in processes):
        raise RuntimeError(f"exit codes {[process.returncode for process in processes]}")
    figures = [json.loads(path.read_text()) for path in summaries]
    sent = sum(figure.get("sent_bytes") or 0 for figure in figures)
    return Load(max(seconds), statistics.fmean(seconds), sent / figures[0]["predicted"])


def pinned(log: Path, count: int) -> str:
    """Sources for a log whose channels are dealt into a file for each process."""
    stem = log.with_name("share-")
    program = """NR == 1 { for (i = 0; i < n; i++) print > (stem i); next }
        { if (!($2 in share)) share[$2] = seen++ % n; print > (stem share[$2]) }"""
    variables = ["-v", f"n={count}", "-v", f"stem={stem}"]
    subprocess.run(["mawk", "-F,", *variables, program, str(log)], check=True)
    return "".join(SOURCE.format(f"{stem}{i}") + f"process = {i}\n" for i in range(count))


def processes(scratch: Scratch) -> None:
    """The busiest process's CPU time and the traffic, for 1 to 8 processes and each way to read."""

    def least(sources: str, count: int) -> Load:
        # Whatever else the host does only adds CPU time, so the least disturbed run counts.
        return min(run(scratch, sources, count) for _ in range(ROUNDS))

    def show(what: str, load: Load, alone: Load) -> None:
        detail = (
            f"busiest {load.busiest_seconds:.3f} s against {alone.busiest_seconds:.3f} s alone, "
            f"mean {load.mean_seconds:.3f} s; {load.sent_bytes:.1f} B a sample"
        )
        report(what, f"{load.busiest_seconds / alone.busiest_seconds:.2f}", detail)

    log, most = scratch.log(CHANNELS, SAMPLES), MOST_PROCESSES
    whole = SOURCE.format(log)
    before = least(whole, 1)
    loads = {
        f"{count} processes, each with its own log": least(pinned(log, count), count)
        for count in range(2, most + 1)
    }
    loads[f"{most} processes, one log in ranges"] = least(whole + "spread = 'ranges'\n", most)
    loads[f"{most} processes, one log on process 0"] = least(whole, most)
    alone = min(before, least(whole, 1))
    for what, load in loads.items():
        show(what, load, alone)

    short = scratch.log(CHANNELS, SAMPLES // 4)
    load, alone = least(pinned(short, most), most), least(SOURCE.format(short), 1)
    show(f"{most} processes, each with its own log, a quarter as long", load, alone)


def million(scratch: Scratch) -> None:
    """So many channels that each sample comes alone, and with its name, as in a live fleet."""
    channels, samples = 1_000_000, 20
    load = run(scratch, pinned(scratch.log(channels, samples, "10s"), 2), 2)
    each = 2 * load.mean_seconds / channels / samples
    detail = f"{load.sent_bytes:.1f} B a sample"
    report("2 processes, a million channels: CPU a sample", f"{each * 1e6:.2f} µs", detail)
