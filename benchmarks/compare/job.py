"""The onsflow binary: as the reader of logs, and as a contender."""

import csv
import json
import math
import os
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .contest import ORDER, ComparisonError, Outcome, Series, channel_key, write_log

LONG_RUN = 1_000_000
TIMINGS = 5


def call(command: Sequence[str | Path], output: Path | None = None) -> float:
    """Runs a command to its end, and gives the seconds that it took."""
    with (output or Path(os.devnull)).open("wb") as stdout:
        began = time.perf_counter()
        status = subprocess.run(command, stdout=stdout, check=False).returncode
        seconds = time.perf_counter() - began
    if status != 0:
        raise ComparisonError(f"`{' '.join(map(str, command))}` ended with status {status}")
    return seconds


def build() -> str:
    """Builds the release binary, and gives its path."""
    command = ["cargo", "build", "--release", "--locked", "--bin", "onsflow"]
    command.append("--message-format=json-render-diagnostics")
    root = Path(__file__).resolve().parents[2]
    cargo = subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=False)
    for line in cargo.stdout.splitlines():
        if executable := json.loads(line).get("executable"):
            return str(executable)
    raise ComparisonError("cargo did not build onsflow; set ONSFLOW to a release binary")


def read_column(predictions: Path, column: str, most: float = math.inf) -> dict[str, list[float]]:
    """The first `most` cells of each channel, in one column of the predictions stream."""
    channels: defaultdict[str, list[float]] = defaultdict(list)
    with predictions.open(newline="", encoding="utf-8") as file:
        rows = csv.reader(file)
        header = next(rows)
        key, wanted = header.index("channel"), header.index(column)
        for row in rows:
            if len(cells := channels[row[key]]) < most:
                cells.append(float(row[wanted] or "nan"))
    return dict(channels)


@dataclass(frozen=True)
class Onsflow:
    binary: str
    folder: Path

    @property
    def _output(self) -> Path:
        return self.folder / "predictions.csv"

    def generate(self, channels: int, samples: int) -> Path:
        log = self.folder / "generated.csv"
        call([self.binary, "generate", f"--channels={channels}", f"--samples={samples}"], log)
        return log

    def read(self, arguments: Sequence[str], samples: int) -> dict[str, list[float]]:
        """The first samples of each channel that `onsflow predict ARGUMENTS` accepts."""
        call([self.binary, "predict", "--quiet", *arguments], self._output)
        return read_column(self._output, "value", samples)

    def predict(self, channels: Sequence[Series]) -> Outcome:
        """The whole process is timed, from its start to its exit."""
        seconds = self._time(channels, repeats=1)
        keys = [channel_key(index) for index in range(len(channels))]
        if read_column(self._output, "value") != dict(zip(keys, map(list, channels), strict=True)):
            raise ComparisonError("onsflow did not predict the very samples that it was given")
        predictions = read_column(self._output, "prediction")
        return Outcome([predictions[key] for key in keys], seconds)

    def long_run_seconds(self, channels: Sequence[Series]) -> float:
        """The seconds for one pass, when the log repeats until starting up no longer counts."""
        repeats = math.ceil(LONG_RUN / sum(map(len, channels)))
        return self._time(channels, repeats) / repeats

    def _time(self, channels: Sequence[Series], repeats: int) -> float:
        log = self.folder / "log.csv"
        write_log(channels, log, repeats)
        command = [self.binary, "predict", str(log), "--quiet", "--workers=1", f"--order={ORDER}"]
        command += ["--time=time", "--key=channel", "--values=value", "--sort=false"]
        return statistics.median(call(command, self._output) for _ in range(TIMINGS))
