"""Benchmarks of peak memory. Long logs are piped in, so that they take no disk."""

import shlex
import shutil
from pathlib import Path

from harness import BINARY, HOURS, Scratch, measure, report

FLEET = 100_000
PIPE = "follow = false\n"
SINK = "[[sink]]\nstream = '{}'\npath = '/dev/null'\n"
CHECKPOINT = "[checkpoint]\ndir = 'state'\nevery = '1d'\n"


def mebibytes(size: int) -> str:
    """A size as it is reported."""
    return f"{size / 2**20:,.0f} MiB"


def generate(channels: int, samples: int, interval: str = "1m") -> str:
    """The shell command that writes a log with no faults."""
    flags = f"--channels {channels} --samples {samples} --interval {interval} --faults 0"
    return f"{shlex.quote(BINARY)} generate {flags}"


def awk(rows: int, row: str) -> str:
    """The shell command that writes a log, given the time, channel and value of row `n`."""
    loop = f'for (n = 0; n < {rows}; n++) printf "%d,key%d,%d\\n", 1767225600 + {row}'
    return "mawk " + shlex.quote(f'BEGIN {{ print "time,channel,value"; {loop} }}')


def peak(scratch: Scratch, log: str, rest: str, workers: int = 2) -> int:
    """The most memory that a job takes for what the shell command `log` writes."""
    job = scratch.job(Path("-"), PIPE + rest, workers)
    return measure(["sh", "-c", f'{log} | "$@"', "sh", *job]).peak_bytes


def running_and_resting(scratch: Scratch, log: str, rest: str) -> tuple[int, int]:
    """The peak of a job, and of one that resumes from it and so has no input in flight."""
    running = peak(scratch, log, rest + CHECKPOINT)
    resting = peak(scratch, "echo time,channel,value", rest + CHECKPOINT)
    shutil.rmtree(scratch.folder / "state")
    return running, resting


def report_fleet(scratch: Scratch, what: str, samples: int, interval: str) -> None:
    """What each of 100,000 channels adds to a job of one."""
    rest = HOURS.replace("1h", "70d")
    _, alone = running_and_resting(scratch, generate(1, samples, interval), rest)
    running, resting = running_and_resting(scratch, generate(FLEET, samples, interval), rest)
    each = f"{(resting - alone) / FLEET / 1024:.2f} KiB"
    report(f"{what}, of 100,000", each, f"{mebibytes(running)} at the peak while reading")


def young(scratch: Scratch) -> None:
    """Channels that have no history yet."""
    report_fleet(scratch, "A young channel", 8, "1m")
    size = peak(scratch, generate(1_000_000, 8), HOURS)
    each = f"{size / 1e6 / 1024:.2f} KiB"
    report("A million young channels: the peak for each", each, mebibytes(size))


def history(scratch: Scratch) -> None:
    """Channels that have reported twice an hour for nine weeks."""
    report_fleet(scratch, "A channel with a full history", 9 * 7 * 48, "30m")


def passing(scratch: Scratch) -> None:
    """A million keys of one sample each, a hundred a second, under a ttl of a minute."""
    log, ttl = awk(1_000_000, "n / 100, n, 1"), "[model]\nttl = '1m'\n"
    aggregates = HOURS + "[[aggregate]]\nname = 'own'\nwindow = '1m'\ngroup = '.*'\n"
    streams = "".join(map(SINK.format, ["predictions", "alerts", "incidents"]))
    for what, rest in [
        ("writing alerts", SINK.format("alerts")),
        ("with predictions, incidents and an aggregate", HOURS + streams),
        ("with a window for each key too", aggregates + streams + SINK.format("own")),
    ]:
        one, two = (peak(scratch, log, ttl + rest, workers) for workers in (1, 2))
        detail = f"{mebibytes(two)} on two workers"
        report(f"A million passing keys, {what}", mebibytes(one), detail)


def report_growth(scratch: Scratch, what: str, logs: list[str], rest: str) -> None:
    """The peak for a log, and for one that is ten times as long."""
    short, long = (peak(scratch, log, rest, workers=1) for log in logs)
    report(what, mebibytes(long), f"{mebibytes(short)} for a tenth of the log")


def windows(scratch: Scratch) -> None:
    """A window for every five samples of each channel."""
    rest = "[[aggregate]]\nname = 'own'\nwindow = '5m'\ngroup = '.*'\n" + SINK.format("own")
    logs = [generate(2_000, samples) for samples in (2_500, 25_000)]
    report_growth(scratch, "10 million windows from 50 million rows", logs, rest)


def alerts(scratch: Scratch) -> None:
    """Channels that each pass their limit once in 200 samples."""
    rest = "[model]\nlimits = [-inf, 0.5]\nseason = 'off'\nhorizon = 1\n" + SINK.format("incidents")
    row = "int(n / 2000), n % 2000, (int(n / 2000) + n % 2000) % 200 == 0"
    logs = [awk(rows, row) for rows in (5_000_000, 50_000_000)]
    report_growth(scratch, "Incidents of 250,000 alerts from 50 million rows", logs, rest)
