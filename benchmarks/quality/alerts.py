"""What the `alerts` stream finds and what it raises in vain, and what intervals hold."""

import csv
import json
import math
import random
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import accumulate
from pathlib import Path
from statistics import fmean

from replay import (
    HOUR,
    Sample,
    Series,
    heading,
    in_turn,
    predict,
    row,
    seconds,
    wide_file,
    without_gaps,
)

Windows = list[tuple[int, int]]


def raised(samples: Iterable[Sample]) -> dict[int, list[int]]:
    """The seconds at which each channel raised an alert, silences aside."""
    times: dict[int, list[int]] = defaultdict(list)
    for alert in predict(samples, "alerts"):
        if alert["state"] == "raised" and alert["kind"] != "silent":
            times[int(alert["channel"])].append(seconds(alert["time"]))
    return times


def nab_earnings(alerts: Iterable[int], windows: Windows) -> float:
    """NAB's standard profile: the first alert in a window earns, and each outside costs."""

    def curve(place: float) -> float:
        return -math.tanh(2.5 * place) if place <= 3 else -1.0

    earned, cost = dict.fromkeys(windows, -1.0), 0.0
    for at in alerts:
        first, last = max((window for window in windows if window[0] <= at), default=(0, -1))
        if at <= last:
            worth = curve((at - last - 1) / (last - first + 1)) / curve(-1)
            earned[first, last] = max(earned[first, last], worth)
        else:
            cost += 0.11 * (curve((at - last) / (last - first)) if last >= 0 else -1)
    return sum(earned.values()) + cost


def nab(folder: Path) -> tuple[float, int]:
    """The standard score with each file's own times, and the count of windows."""
    samples: list[Sample] = []
    files = []
    for key, (name, spans) in enumerate(json.loads((folder / "windows.json").read_text()).items()):
        with (folder / name).open(newline="") as file:
            _, *rows = csv.reader(file)
        times = list(accumulate((seconds(time + "Z") for time, _ in rows), max))
        samples += [(time, key, float(cells[1])) for time, cells in zip(times, rows, strict=True)]
        ends = [[bisect_left(times, seconds(end[:19] + "Z")) for end in span] for span in spans]
        files.append((times, [(first, last) for first, last in ends]))
    alerts, total = raised(samples), 0.0
    for key, (times, windows) in enumerate(files):
        unscored = min(len(times) * 15 // 100, 750)
        places = {bisect_left(times, time) for time in alerts[key]}
        total += nab_earnings((at for at in places if at >= unscored), windows)
    count = sum(len(windows) for _, windows in files)
    return 50 * (total / count + 1), count


def labelled(data: Path) -> None:
    """NAB, and the spacecraft telemetry at a sample a minute."""
    heading("Data", "Score", "Windows")
    score, count = nab(data / "nab")
    row("NAB, standard score", f"{score:.1f}", count)
    labels = json.loads((data / "telemetry/windows.json").read_text())
    texts = [(data / f"telemetry/{name}.txt").read_text() for name in labels]
    alerts = raised(in_turn([list(map(float, text.split())) for text in texts], 60))
    found = false = count = 0
    for key, label in enumerate(labels.values()):
        places = {time // 60 for time in alerts[key]}
        windows = [set(range(first - 50, last + 1)) for first, last in label["windows"]]
        count, found = count + len(windows), found + sum(bool(places & w) for w in windows)
        false += sum(at >= label["scored_from"] for at in places.difference(*windows))
    detail = f"{count}: {found} found, with {false} false alerts"
    row("SMAP and Curiosity telemetry, F1", f"{2 * found / (count + found + false):.2f}", detail)


FAULTS: dict[str, Callable[[Series, int, int], float]] = {
    "Stays at its night level": lambda v, start, at: sorted(v[start - 168 : start])[at * 11 % 28],
    "Runs 12 hours late": lambda v, start, at: v[at - 12],
    "Gains 60% in 12 hours": lambda v, start, at: (
        v[at] + 0.6 * fmean(v[start - 168 : start]) * min(1, (at - start) / 12)
    ),
}


def fleets(data: Path) -> None:
    """Faults put into real hourly logs at their quietest hour, and alerts on them as recorded."""
    heading("Fleet", *FAULTS, "Alerts a channel-year as recorded")
    for name in ["water", "pedestrians"]:
        channels = [without_gaps(values, 24) for values in wide_file(data / f"seasons/{name}.csv")]
        night = min(range(24), key=lambda hour: sum(sum(v[hour::24]) for v in channels))
        cases = [(v, day * 24 + night) for v in channels for day in range(80, 350, 31)]
        shares = []
        for fault in FAULTS.values():
            logs = [v[:s] + [fault(v, s, at) for at in range(s, s + 37)] for v, s in cases]
            alerts = raised(in_turn(logs, HOUR))
            caught = (max(alerts[key], default=0) >= s * HOUR for key, (_, s) in enumerate(cases))
            shares.append(f"{fmean(caught):.0%}")
        times = [time for own in raised(in_turn(channels, HOUR)).values() for time in own]
        years = sum(len(values) / 24 - 70 for values in channels) / 365
        row(name.title(), *shares, f"{sum(t >= 70 * 24 * HOUR for t in times) / years:.1f}")


def student(rng: random.Random, freedom: int) -> float:
    """A draw from Student's t."""
    return rng.gauss() / math.sqrt(rng.gammavariate(freedom / 2, 2) / freedom)


# Each gives a sample from the one before.
NOISES: dict[str, Callable[[random.Random, float], float]] = {
    "Gaussian": lambda rng, _: rng.gauss(),
    "Gaussian, rounded to steps of 3.3 deviations": lambda rng, _: round(rng.gauss() / 3.3),
    "Uniform": lambda rng, _: rng.random(),
    "Autoregressive, pole 0.9": lambda rng, last: 0.9 * last + rng.gauss(),
    "Laplace": lambda rng, _: rng.expovariate(1) - rng.expovariate(1),
    "Student's t, 5 degrees of freedom": lambda rng, _: student(rng, 5),
    "Student's t, 3 degrees of freedom": lambda rng, _: student(rng, 3),
}


def draw(name: str, count: int, length: int) -> list[Series]:
    """Seeded series of a noise."""
    rng, channels = random.Random(name), []
    for _ in range(count):
        values = [0.0]
        for _ in range(length):
            values.append(NOISES[name](rng, values[-1]))
        channels.append(values[1:])
    return channels


def noise(_: Path) -> None:
    """Alerts in 10,000 samples of stationary noise, from 50 series of that length."""
    heading("Noise", "A sample a minute", "A sample an hour")
    for name in NOISES:
        channels = draw(name, 50, 10_000)
        counts = [sum(map(len, raised(in_turn(channels, step)).values())) for step in (60, HOUR)]
        row(name, *(f"{count / 50:.2f}" for count in counts))


def intervals(data: Path) -> None:
    """The share of values within their one-step intervals, from each channel's 500th on."""
    levels = ["0.5", "0.8", "0.95", "0.99"]
    heading("Data", *(f"Held at {level}" for level in levels))
    real = [wide_file(path)[0] for path in sorted(data.glob("nab/real*/*.csv"))]
    names = [
        "Gaussian",
        "Student's t, 3 degrees of freedom",
        "Gaussian, rounded to steps of 3.3 deviations",
    ]
    for name, channels in [
        *((name, draw(name, 5, 10_000)) for name in names),
        ("NAB's real series", real),
    ]:
        shares = []
        for level in levels:
            rows = predict(in_turn(channels, 60), "predictions", "--level", level)
            later = (r for r in rows if seconds(r["time"]) >= 500 * 60)
            held = (float(r["lower"]) <= float(r["value"]) <= float(r["upper"]) for r in later)
            shares.append(f"{fmean(held):.1%}")
        row(name, *shares)
