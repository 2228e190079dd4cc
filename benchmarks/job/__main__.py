"""Benchmarks of the whole job, as ratios within one run. They need Linux, mawk and taskset.

Build the release binary first, or name one in ONSFLOW. Run nothing else meanwhile.
"""

import argparse
import tempfile
from pathlib import Path

import brokers
import cluster
import finite
import live
import memory
from harness import Scratch

QUICK = [finite.awk, finite.channels, finite.lopsided, finite.length]
MEMORY = [memory.young, memory.history, memory.passing, memory.windows, memory.alerts]
SLOW = [
    cluster.processes,
    cluster.million,
    finite.weeks,
    finite.duckdb,
    finite.page,
    finite.checkpoints,
    live.latency,
    live.soak,
    brokers.kafka,
    brokers.mqtt,
]


def main() -> None:
    """Run the benchmarks named, or the quick ones."""
    by_name = {benchmark.__name__: benchmark for benchmark in QUICK + MEMORY + SLOW}
    parser = argparse.ArgumentParser(prog="python3 benchmarks/job", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(by_name))
    names = parser.parse_args().names or [benchmark.__name__ for benchmark in QUICK]
    if unknown := set(names) - set(by_name):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    print("| Benchmark | Figure | Detail |\n|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="onsflow-bench-") as folder:
        scratch = Scratch(Path(folder))
        for name in names:
            by_name[name](scratch)


main()
