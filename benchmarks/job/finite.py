"""Benchmarks of finite runs."""

import calendar
import functools
import random
import re
import shlex
import statistics
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from harness import BINARY, HOURS, ONE_CORE, PREDICTIONS, Scratch, in_turns, measure, report

ROWS = 5_000_000


def nanoseconds(seconds: float, rows: int = ROWS) -> str:
    """The time for a row."""
    return f"{seconds / rows * 1e9:.0f} ns"


def mawk(log: Path) -> list[str]:
    """The command that sums a log by channel."""
    return [*ONE_CORE, "mawk", "-F,", "{ sum[$2] += $3 }", str(log)]


def over_mawk(what: str, seconds: float, base: float) -> None:
    """Report a time as a share of mawk's."""
    detail = f"{nanoseconds(seconds)} against {nanoseconds(base)} a row"
    report(f"{what}, one core, over mawk", f"{seconds / base:.2f}", detail)


@functools.cache
def in_each_format(log: Path) -> dict[str, Path]:
    """The same samples in other formats. The Parquet file is their predictions."""
    jsonl, lines, parquet = (log.with_suffix(suffix) for suffix in (".jsonl", ".lp", ".parquet"))
    seconds = functools.cache(lambda now: calendar.timegm(time.strptime(now, "%Y-%m-%dT%H:%M:%SZ")))
    with log.open() as rows, jsonl.open("w") as objects, lines.open("w") as points:
        next(rows)
        for row in rows:
            now, name, value = row.rstrip().split(",")
            objects.write(f'{{"time":"{now}","channel":"{name}","value":{value}}}\n')
            points.write(f"m,channel={name} value={value} {seconds(now)}000000000\n")
    subprocess.run([BINARY, "predict", "--quiet", log, "-o", parquet], check=True)
    return {"CSV": log, "JSON Lines": jsonl, "Line protocol": lines, "Parquet": parquet}


def side_by_side(scratch: Scratch, log: Path) -> list[str]:
    """The command that runs two jobs which share nothing, each on its own core."""
    first = scratch.job(log)
    second = scratch.job(log, HOURS.replace("hours.csv", "second.csv"))
    second[: len(ONE_CORE)] = ["taskset", "-c", "1"]
    return ["sh", "-c", f"{shlex.join(first)} & {shlex.join(second)} && wait $!"]


def awk(scratch: Scratch) -> None:
    """The whole job on each format, against mawk summing the same samples as CSV."""
    log = scratch.log(2_000, ROWS // 2_000)
    jobs = {
        f"{name}, aggregates only": scratch.job(path) for name, path in in_each_format(log).items()
    }
    for name in ("CSV", "Parquet"):
        output = scratch.folder / f"predictions.{name.lower()}"
        job = scratch.job(log, HOURS + PREDICTIONS.format(output))
        jobs[f"Every prediction written as {name}"] = job
    both_cores = side_by_side(scratch, log), scratch.job(log, workers=2)
    base, apart, two, *usages = in_turns(mawk(log), *both_cores, *jobs.values())
    for output in scratch.folder.glob("predictions.*"):
        output.unlink()
    for what, usage in zip(jobs, usages, strict=True):
        over_mawk(what, usage.seconds, base.seconds)
    one = usages[0].seconds
    detail = f"{nanoseconds(two.seconds)} a row; two separate jobs, {2 * one / apart.seconds:.2f}"
    report("Two workers over one core", f"{one / two.seconds:.2f}", detail)


def weeks(scratch: Scratch) -> None:
    """Weeks of history against mawk, so that what the model does each hour and day is counted."""
    for what, log, window in [
        ("Five weeks by the minute", scratch.log(100, ROWS // 100), "1d"),
        ("15 weeks by the hour", scratch.log(2_000, ROWS // 2_000, "1h"), "7d"),
    ]:
        base, own = in_turns(mawk(log), scratch.job(log, HOURS.replace("1h", window)))
        over_mawk(what, own.seconds, base.seconds)


SUM = "select channel, sum(value), max(time) from {} group by channel"
SCANS = {
    "CSV": "read_csv(?)",
    "JSON Lines": "read_json(?)",
    # It has no reader for this, so each line is cut at its spaces.
    "Line protocol": """(
        select series as channel, field[7:]::double as value, time
        from read_csv(?, delim = ' ', names = ['series', 'field', 'time'], header = false))""",
    "Parquet": "read_parquet(?)",
}
TIME_QUERY = """
import sys, time, duckdb
database = duckdb.connect(config={"threads": 1})
database.execute("set enable_progress_bar = false")
began = time.perf_counter()
database.execute(f"create table sums as {sys.argv[1]}", [sys.argv[2]])
print(time.perf_counter() - began)
"""


def duckdb(scratch: Scratch) -> None:
    """The limit for each format: DuckDB only summing the file by channel, without its start."""
    if find_spec("duckdb") is None:
        report("DuckDB's scans", "", "skipped, since this Python has no `duckdb`")
        return
    log = scratch.log(2_000, ROWS // 2_000)
    for name, path in in_each_format(log).items():
        scan = [*ONE_CORE, sys.executable, "-c", TIME_QUERY, SUM.format(SCANS[name]), str(path)]
        turns = [
            (float(subprocess.check_output(scan)), measure(mawk(log)).seconds) for _ in range(3)
        ]
        own, base = map(statistics.median, zip(*turns, strict=True))
        over_mawk(f"{name}, DuckDB's scan", own, base)


def channels(scratch: Scratch) -> None:
    """Many channels against few."""
    rows = 4 * ROWS
    logs = [scratch.log(count, rows // count) for count in (1_000, 100_000)]
    few, many = in_turns(*map(scratch.job, logs), rounds=3)
    detail = f"{nanoseconds(many.seconds, rows)} against {nanoseconds(few.seconds, rows)} a row"
    report("100,000 channels over 1,000", f"{many.seconds / few.seconds:.2f}", detail)


def zipf_log(path: Path, count: int) -> Path:
    """A log in which the rate of channel k goes as 1/k."""
    rng = random.Random(1)
    names = [f"site{k // 100:02}/m{k % 100:02}/pressure" for k in range(count)]
    values = [0.0] * count
    rates = [1 / (k + 1) for k in range(count)]
    with path.open("w") as out:
        out.write("time,channel,value\n")
        for start in range(0, ROWS, count):
            now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(start // count * 60))
            for key in rng.choices(range(count), rates, k=count):
                values[key] = 0.9 * values[key] + rng.random()
                out.write(f"{now},{names[key]},{values[key]:.3f}\n")
    return path


def lopsided(scratch: Scratch) -> None:
    """One channel alone, and Zipf rates, with vectors and without."""
    even = scratch.job(scratch.log(2_000, ROWS // 2_000))
    for what, log in [
        ("One channel alone", scratch.log(1, ROWS)),
        ("Zipf rates over 2,000 channels", zipf_log(scratch.folder / "zipf.csv", 2_000)),
    ]:
        job = scratch.job(log, HOURS.replace("1h", "30d"))
        base, own, portable = in_turns(even, job, ["env", "ONSFLOW_SIMD=portable", *job], rounds=3)
        detail = f"{nanoseconds(own.seconds)} a row; {nanoseconds(portable.seconds)} when portable"
        report(f"{what}, over even rates", f"{own.seconds / base.seconds:.2f}", detail)


def length(scratch: Scratch) -> None:
    """Ten times the rows."""
    short, long = in_turns(*(scratch.job(scratch.log(1_000, n)) for n in (2_000, 20_000)), rounds=3)
    detail = f"{long.seconds:.2f} s against {short.seconds:.2f} s"
    report("Ten times the rows: time", f"{long.seconds / short.seconds:.1f}", detail)
    detail = f"{long.peak_bytes / 2**20:.0f} MiB against {short.peak_bytes / 2**20:.0f} MiB"
    report("Ten times the rows: memory", f"{long.peak_bytes / short.peak_bytes:.2f}", detail)


def page(scratch: Scratch) -> None:
    """What `--report` adds to a job that has one aggregate and writes only alerts."""
    rest = HOURS.replace("stream = 'hours'", "stream = 'alerts'")
    path = scratch.folder / "page.html"
    for count in (1_000, 100_000):
        job = scratch.job(scratch.log(count, 2 * ROWS // count), rest, workers=2)
        usages = in_turns(job, [*job, "--report", str(path)], rounds=3)
        without, with_ = (f"{it.seconds:.2f} s, {it.peak_bytes / 2**20:.0f} MiB" for it in usages)
        detail = f"{without} without; a page of {path.stat().st_size / 1e6:.1f} MB"
        report(f"With a report, {count:,} channels", with_, detail)


def checkpoints(scratch: Scratch) -> None:
    """A checkpoint every ten seconds at 100,000 channels, on a job that is never idle."""
    rows = 300_000_000
    log, state = scratch.log(100_000, rows // 100_000), scratch.folder / "state"
    plain = scratch.job(log, workers=2)
    saving = scratch.job(log, HOURS + "[checkpoint]\ndir = 'state'\nevery = '10s'\n", workers=2)
    saving[saving.index("--quiet")] = "--verbose"
    afresh = ["sh", "-c", 'rm -rf "$0"; exec "$@" 2>>"$0.log"', str(state), *saving]
    without, with_ = in_turns(plain, afresh, rounds=3)
    newest = max(state.glob("checkpoint-*"))
    size = sum(part.stat().st_size for part in newest.iterdir()) / 2**20
    # The first checkpoint of a run is empty.
    count = int(newest.name.removeprefix("checkpoint-")) - 1
    detail = f"{with_.seconds:.1f} s against {without.seconds:.1f} s; {count} of {size:.0f} MiB"
    cost = with_.seconds / without.seconds - 1
    report("Checkpoints every 10 s, 100,000 channels", f"{cost:+.1%}", detail)
    said = state.with_suffix(".log").read_text()
    units = {"s": 1e3, "ms": 1.0, "µs": 1e-3}
    found = re.findall(r"checkpoint (?!1:)\d+: paused for ([\d.]+)(\w+)", said)
    pauses = [float(number) * units[unit] for number, unit in found]
    detail = f"the longest of {len(pauses)} is {max(pauses):.0f} ms"
    report("The pause for such a checkpoint", f"{statistics.median(pauses):.0f} ms", detail)
    log.unlink()
