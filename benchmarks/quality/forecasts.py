"""Forecast error on published tasks, scored as GIFT-Eval and fev-bench do, and on other fleets."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean

from replay import HOUR, Series, heading, in_turn, predict, row, seconds, wide_file, without_gaps


@dataclass(frozen=True)
class Task:
    """The last `windows` forecasts of `horizon` steps, end to end."""

    name: str
    channels: list[Series]
    step: int
    cycle: int
    horizon: int
    windows: int
    # As its benchmark publishes it.
    chronos: float | None = None

    def fed(self) -> list[Series]:
        """What a forecaster is given: no gaps, and a whole number of horizons."""
        skipped = len(self.channels[0]) % self.horizon
        return [without_gaps(values, self.cycle)[skipped:] for values in self.channels]


# By channel and the number of samples fed before it: each step's forecast and interval.
Forecasts = dict[tuple[int, int], list[tuple[float, float, float]]]


def own_forecasts(task: Task) -> Forecasts:
    """Those of onsflow, with default settings."""
    flags = ["--horizon", str(task.horizon), "--forecast-every", str(task.horizon)]
    made: Forecasts = defaultdict(list)
    for step in predict(in_turn(task.fed(), task.step), "forecasts", *flags):
        forecast, lower, upper = (float(step[it] or "nan") for it in ("forecast", "lower", "upper"))
        origin = seconds(step["made_at"]) // task.step + 1
        made[int(step["channel"]), origin].append((forecast, lower, upper))
    return made


def score(task: Task, made: Forecasts) -> tuple[float, float, float]:
    """The MASE, that of repeating the last cycle, and the share that the intervals hold."""
    horizon, cycle, fed = task.horizon, task.cycle, task.fed()
    skipped = len(task.channels[0]) - len(fed[0])
    ours, repeated, held = [], [], []
    for channel, values in enumerate(task.channels):
        changes = [abs(now - then) for then, now in zip(values, values[cycle:], strict=False)]
        for origin in range(len(values) - task.windows * horizon, len(values), horizon):
            leads = [lead for lead in range(horizon) if not math.isnan(values[origin + lead])]
            if not leads:
                continue
            unit = fmean([x for x in changes[: origin - cycle] if not math.isnan(x)])
            steps, truth = made[channel, origin - skipped], values[origin : origin + horizon]
            last = fed[channel][origin - skipped - cycle :]
            ours.append(fmean(abs(truth[i] - steps[i][0]) for i in leads) / unit)
            repeated.append(fmean(abs(truth[i] - last[i % cycle]) for i in leads) / unit)
            held += [steps[i][1] <= truth[i] <= steps[i][2] for i in leads]
    return fmean(ours), fmean(repeated), fmean(held)


def air_quality(path: Path) -> list[Series]:
    """The four reference gases. The file marks a gap with -200."""
    rows = [line.split(";") for line in path.read_text().splitlines() if line[:1].isdigit()]
    gases = [[float(cells[at].replace(",", ".")) for cells in rows] for at in (2, 5, 7, 9)]
    return [[math.nan if x == -200 else x for x in gas] for gas in gases]


def tasks(data: Path) -> None:
    """Print each task's row, and the mean over the published ones."""
    names = ["ETTh1", "ETTh2", "orders", "shop", "water", "pedestrians", "homes"]
    sets = {name: wide_file(data / f"seasons/{name}.csv") for name in names}
    hourly = [[sum(v[at : at + 12]) for at in range(0, len(v), 12)] for v in sets["orders"]]
    air = air_quality(data / "field/air-quality.csv")
    heading("Task", "onsflow", "Repeat last cycle", "Chronos-2", "95% interval holds")
    ratios = []
    for task in [
        Task("ETT_1H", sets["ETTh1"] + sets["ETTh2"], HOUR, 24, 168, 20, 1.126),
        Task("uci_air_quality_1H", air, HOUR, 24, 168, 20, 1.021),
        Task("bizitobs_l2c_1H", hourly, HOUR, 24, 24, 20, 0.384),
        Task("bizitobs_l2c/H/short", hourly, HOUR, 24, 48, 6, 0.413),
        Task("bizitobs_l2c_5T", sets["orders"], 300, 288, 288, 20, 0.517),
        Task("bizitobs_l2c/5T/short", sets["orders"], 300, 288, 48, 20, 0.267),
        Task("bizitobs_application/10S/short", sets["shop"], 10, 360, 60, 15, 1.004),
        Task("Water, a week ahead", sets["water"], HOUR, 24, 168, 20),
        Task("Homes, a day ahead", sets["homes"], HOUR, 24, 24, 60),
        Task("Pedestrians, two days ahead", sets["pedestrians"], HOUR, 24, 48, 40),
    ]:
        ours, repeated, held = score(task, own_forecasts(task))
        row(task.name, f"{ours:.3f}", f"{repeated:.3f}", task.chronos or "", f"{held:.1%}")
        ratios += [ours / task.chronos] if task.chronos else []
    print(f"\nGeometric mean over Chronos-2's: {geometric_mean(ratios):.3f}")
