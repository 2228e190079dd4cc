"""Error and time of forecasts of hourly data, against two native implementations of MSTL.

Run it through benchmarks/seasonal/run, after building the release binary.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import TypeVar

import augurs
import numpy
from forecasts import Forecasts, Task, own_forecasts, score
from replay import HOUR, Series, command, heading, in_turn, row, wide_file, write_log
from statsforecast.models import MSTL

PERIODS = [24, 168]
# As much as onsflow's history holds.
CONTEXT = 8 * 168
WINDOWS = 4
TIMINGS = 3

T = TypeVar("T")

# The forecast, and the two ends of its 95% interval, at each step.
Model = Callable[[Series, int], list[tuple[float, float, float]]]


def with_augurs(past: Series, horizon: int) -> list[tuple[float, float, float]]:
    """MSTL with an automatic ETS trend, in Rust."""
    model = augurs.MSTL.ets(PERIODS)
    model.fit(numpy.array(past))
    made = model.predict(horizon, 0.95)
    return list(zip(made.point(), made.lower(), made.upper(), strict=True))


def with_statsforecast(past: Series, horizon: int) -> list[tuple[float, float, float]]:
    """The same, in C++ and Cython."""
    made = MSTL(PERIODS).forecast(numpy.array(past), horizon, level=[95])
    return list(zip(made["mean"], made["lo-95"], made["hi-95"], strict=True))


def refit(model: Model, task: Task, fed: list[Series]) -> Forecasts:
    """Fit the model anew for each forecast."""
    return {
        (channel, origin): model(values[max(0, origin - CONTEXT) : origin], task.horizon)
        for channel, values in enumerate(fed)
        for origin in range(len(values) - task.windows * task.horizon, len(values), task.horizon)
    }


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """What `work` gives, and the median of its seconds."""
    times = []
    for _ in range(TIMINGS):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return result, median(times)


def own_seconds(task: Task) -> float:
    """The whole process, which learns every sample, for each forecast that it makes."""
    fed, steps = task.fed(), str(task.horizon)
    with tempfile.TemporaryDirectory(prefix="onsflow-seasonal-") as folder:
        log = write_log(in_turn(fed, task.step), Path(folder))
        flags = ["--workers", "1", "--horizon", steps, "--forecast-every", steps]
        job = command(log, Path(folder) / "out.csv", "forecasts", *flags)
        _, seconds = timed(partial(subprocess.run, job, check=True))
    return seconds / sum(len(values) // task.horizon for values in fed)


def main() -> None:
    """Print a row for each task, and their geometric means."""
    parser = argparse.ArgumentParser(prog="benchmarks/seasonal/run", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    folder = parser.parse_args().data / "seasons"
    rivals = {"augurs": with_augurs, "statsforecast": with_statsforecast}
    heading("Task", *(f"{who}: {what}" for what in ["MASE", "ms"] for who in ["onsflow", *rivals]))
    table = []
    for name, horizon in [("ETTh1", 168), ("water", 168), ("homes", 24), ("pedestrians", 48)]:
        task = Task(name, wide_file(folder / f"{name}.csv"), HOUR, 24, horizon, WINDOWS)
        errors, times = [score(task, own_forecasts(task))[0]], [own_seconds(task)]
        for model in rivals.values():
            made, seconds = timed(partial(refit, model, task, task.fed()))
            errors.append(score(task, made)[0])
            times.append(seconds / len(made))
        table.append(errors + [1e3 * seconds for seconds in times])
        row(f"{name}, {horizon} h ahead", *(f"{figure:.3g}" for figure in table[-1]))
    row("Geometric mean", *(f"{geometric_mean(it):.3g}" for it in zip(*table, strict=True)))


main()
