"""Make logs and pipelines in a scratch folder, and measure commands."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("ONSFLOW", str(ROOT / "target/release/onsflow"))
ONE_CORE = ["taskset", "-c", "0"]

SOURCE = "[[source]]\npath = '{}'\ntime = 'time'\nkey = 'channel'\nvalues = ['value']\n"
HOURS = """
[[aggregate]]
name = 'hours'
window = '1h'
[[sink]]
stream = 'hours'
path = 'hours.csv'
"""
PREDICTIONS = "[[sink]]\nstream = 'predictions'\npath = '{}'\n"


@dataclass(frozen=True)
class Usage:
    """What one run of a command took."""

    seconds: float
    peak_bytes: int


def measure(command: Sequence[str]) -> Usage:
    """Run a command to its end. Its peak memory is at least this script's, so keep that small."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Usage(time.perf_counter() - began, usage.ru_maxrss * 1024)


def in_turns(*commands: Sequence[str], rounds: int = 5) -> list[Usage]:
    """The median usage of each command, run in turns so that noise falls on all alike."""
    runs = [[measure(command) for command in commands] for _ in range(rounds)]
    return [
        Usage(
            statistics.median(usage.seconds for usage in usages),
            statistics.median_low(usage.peak_bytes for usage in usages),
        )
        for usages in zip(*runs, strict=True)
    ]


def report(what: str, figure: str, detail: str) -> None:
    """Print one row of a Markdown table."""
    print(f"| {what} | {figure} | {detail} |", flush=True)


class Scratch:
    """A folder of logs and pipelines."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.pipelines = 0

    def log(self, channels: int, samples: int, interval: str = "1m") -> Path:
        """A generated log that is made once."""
        path = self.folder / f"log-{channels}-{samples}-{interval}.csv"
        if not path.exists():
            with path.open("wb") as out:
                flags = ["--channels", str(channels), "--samples", str(samples), "--faults", "0"]
                flags += ["--interval", interval]
                subprocess.run([BINARY, "generate", *flags], stdout=out, check=True)
                os.fsync(out.fileno())
        return path

    def job(self, log: Path, rest: str = HOURS, workers: int = 1) -> list[str]:
        """The command that runs a pipeline on `log`. One worker gets one core."""
        self.pipelines += 1
        pipeline = self.folder / f"pipeline-{self.pipelines}.toml"
        # Line protocol says itself what is time, key and value.
        source = f"[[source]]\npath = '{log}'\n" if log.suffix == ".lp" else SOURCE.format(log)
        pipeline.write_text(source + rest)
        flags = ["--workers", str(workers), "--quiet", "--summary", str(self.folder / "summary")]
        return [*(ONE_CORE if workers == 1 else []), BINARY, "run", str(pipeline), *flags]

    def summary(self) -> dict[str, Any]:
        """The summary of the last job that ended."""
        summary: dict[str, Any] = json.loads((self.folder / "summary").read_text())
        return summary
