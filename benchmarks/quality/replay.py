"""Read data sets, and run evenly spaced series through `onsflow predict`."""

import csv
import math
import os
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("ONSFLOW", str(ROOT / "target/release/onsflow"))
HOUR = 3_600
# A midnight in 2026.
EPOCH = 1_767_225_600

Series = list[float]
Sample = tuple[int, int, float]


def wide_file(path: Path) -> list[Series]:
    """Every column but the first. An empty cell is NaN."""
    with path.open(newline="") as file:
        _, *rows = csv.reader(file)
    return [[float(row[at] or "nan") for row in rows] for at in range(1, len(rows[0]))]


def without_gaps(values: Series, cycle: int) -> Series:
    """A gap repeats what was seven cycles before it, or else the last value."""
    whole: Series = []
    for at, value in enumerate(values):
        source = at - 7 * cycle if at >= 7 * cycle else at - 1
        whole.append((whole[source] if whole else 0.0) if math.isnan(value) else value)
    return whole


def in_turn(channels: Sequence[Series], step: int) -> Iterator[Sample]:
    """Seconds, channel and value, in time order."""
    for at in range(max(map(len, channels))):
        for channel, values in enumerate(channels):
            if at < len(values):
                yield at * step, channel, values[at]


def seconds(text: str) -> int:
    """The seconds that a time in the output stands for."""
    return round(datetime.fromisoformat(text).timestamp()) - EPOCH


def write_log(samples: Iterable[Sample], folder: Path) -> Path:
    """Write the samples as CSV."""
    with (folder / "log.csv").open("w") as file:
        file.write("time,channel,value\n")
        file.writelines(f"{EPOCH + time},{key},{value!r}\n" for time, key, value in samples)
    return folder / "log.csv"


def command(log: Path, out: Path, stream: str, *flags: str) -> list[str]:
    """The command that writes a stream of such a log."""
    layout = ["--time", "time", "--key", "channel", "--values", "value", "--sort=false"]
    return [BINARY, "predict", str(log), "-q", "-o", str(out), "--stream", stream, *layout, *flags]


def predict(samples: Iterable[Sample], stream: str, *flags: str) -> Iterator[dict[str, str]]:
    """The rows of a stream."""
    with tempfile.TemporaryDirectory(prefix="onsflow-quality-") as folder:
        out = Path(folder) / "out.csv"
        subprocess.run(command(write_log(samples, Path(folder)), out, stream, *flags), check=True)
        with out.open(newline="") as file:
            yield from csv.DictReader(file)


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    """Print the head of a table whose columns after the first are numbers."""
    row(*cells)
    print("|---|" + "--:|" * (len(cells) - 1))
