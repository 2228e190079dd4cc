"""The command line."""

import argparse
import dataclasses
import functools
import importlib.metadata
import json
import operator
import os
import platform
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from .contest import ORDER, ComparisonError, Contender
from .job import Onsflow, build
from .logs import Log, positive
from .rivals import settings
from .scores import Result, Score

PACKAGES = ["river", "bytewax", "padasip", "vowpalwabbit"]
RIVAL_TIMINGS = 3


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "benchmarks/compare/run",
        description="Time and error of onsflow, River, Bytewax, padasip and Vowpal Wabbit.",
        epilog="ONSFLOW names a release binary; unless it is set, cargo builds one.",
    )
    add = parser.add_argument
    add(
        "logs",
        nargs="*",
        default=["generated"],
        metavar="LOG",
        help="a file; or, in quotes, files and flags for `onsflow predict`, with --name, --channels"
        " and --samples for this log alone; or `generated`, the default",
    )
    add("--channels", type=positive, default=8, metavar="N", help="of each log (%(default)s)")
    add("--samples", type=positive, default=5000, metavar="N", help="of each channel (%(default)s)")
    add("--only", default="", metavar="TEXT", help="run only the rivals with this in their name")
    add("--tune", action="store_true", help="run the settings that the rivals' were chosen from")
    add("--json", type=Path, metavar="FILE", help="also write each channel's errors here")
    return parser.parse_args()


def keep_to_one_core() -> str:
    """Pins this process, and the threads and processes that it starts. Says how that went."""
    if sys.platform != "linux":
        return "not pinned to one core, so a contender's threads may overlap"
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    return "pinned to one core"


def compare(log: Log, onsflow: Onsflow, contenders: Mapping[str, Contender]) -> Result:
    named = log.load(onsflow)
    channels = list(named.values())
    own = Score.of(channels, onsflow.predict(channels))
    long_run = onsflow.long_run_seconds(channels)
    scores = {}
    for name, contender in contenders.items():
        print(f"{log.name}: {name}", file=sys.stderr)
        runs = [contender(channels, onsflow.folder) for _ in range(RIVAL_TIMINGS)]
        runs.sort(key=lambda outcome: outcome.seconds)
        scores[name] = Score.of(channels, runs[len(runs) // 2])
    return Result(log.name, list(named), sum(map(len, channels)), long_run, own, scores)


def main() -> None:
    arguments = parse_arguments()
    logs = [Log.parse(text, arguments.channels, arguments.samples) for text in arguments.logs]
    field = settings.candidates() if arguments.tune else settings.chosen()
    contenders = {name: field[name] for name in field if arguments.only.lower() in name.lower()}
    if not contenders:
        raise ComparisonError(f"--only matches none of: {'; '.join(field)}")
    binary = os.environ.get("ONSFLOW") or build()

    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PACKAGES)
    print(f"Order {ORDER}, {keep_to_one_core()}. Python {platform.python_version()}, {versions}.")
    results = []
    with tempfile.TemporaryDirectory(prefix="onsflow-compare-") as folder:
        for log in logs:
            results.append(compare(log, Onsflow(binary, Path(folder)), contenders))
            print(f"\n{results[-1].markdown()}", flush=True)
    if len(results) > 1:
        print(f"\n{functools.reduce(operator.add, results).markdown()}")
    if arguments.json:
        arguments.json.write_text(json.dumps(list(map(dataclasses.asdict, results)), indent=1))


if __name__ == "__main__":
    try:
        main()
    except (ComparisonError, OSError) as error:
        sys.exit(f"error: {error}")
