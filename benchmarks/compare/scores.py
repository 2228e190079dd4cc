"""Errors relative to repeating the last value, and the table of them."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from .contest import Outcome, Series

# Samples left unscored at the start of each channel, so that no one is judged on its first steps.
WARM_UP = 200
DIVERGED = 10.0
# A channel predicted exactly would otherwise take the geometric mean to zero.
EXACT = 0.001
# Errors closer than this are a tie.
MARGIN = 0.01


def can_be_scored(values: Series) -> bool:
    """Whether repeating the last value makes any error after the warm-up."""
    return len(set(values[WARM_UP - 1 :])) > 1


def relative_error(values: Series, predictions: Series) -> float:
    """Infinite if any scored prediction is not a finite number."""

    def error(guesses: Series) -> float:
        return sum(abs(x - guess) for x, guess in zip(values[WARM_UP:], guesses, strict=True))

    ratio = error(predictions[WARM_UP:]) / error(values[WARM_UP - 1 : -1])
    return math.inf if math.isnan(ratio) else ratio


@dataclass(frozen=True)
class Score:
    """One contender's time, and its relative error on each channel."""

    seconds: float
    errors: list[float]

    @classmethod
    def of(cls, channels: Sequence[Series], outcome: Outcome) -> "Score":
        pairs = zip(channels, outcome.predictions, strict=True)
        return cls(outcome.seconds, [relative_error(*pair) for pair in pairs])

    def __add__(self, other: "Score") -> "Score":
        return Score(self.seconds + other.seconds, self.errors + other.errors)

    def mean(self) -> float:
        return statistics.geometric_mean(min(max(error, EXACT), DIVERGED) for error in self.errors)

    def diverged(self) -> int:
        return sum(error > DIVERGED for error in self.errors)

    def wins_over(self, other: "Score") -> int:
        pairs = zip(self.errors, other.errors, strict=True)
        return sum(mine < theirs * (1 - MARGIN) for mine, theirs in pairs)


@dataclass(frozen=True)
class Result:
    """Every contender on one log, or on several together."""

    name: str
    channels: list[str]
    samples: int
    long_run_seconds: float
    onsflow: Score
    rivals: dict[str, Score]

    def __add__(self, other: "Result") -> "Result":
        return Result(
            "all logs",
            self.channels + other.channels,
            self.samples + other.samples,
            self.long_run_seconds + other.long_run_seconds,
            self.onsflow + other.onsflow,
            {name: score + other.rivals[name] for name, score in self.rivals.items()},
        )

    def markdown(self) -> str:
        header = ["Contender", "µs a sample", "Over onsflow", "Over its long run"]
        header += ["Error", "Worst", "Diverged", "Wins", "Losses"]
        rows = [header, ["onsflow, long run", *self._speed(self.long_run_seconds), *[""] * 5]]
        for name, score in {"onsflow": self.onsflow, **self.rivals}.items():
            rows.append([name, *self._speed(score.seconds), *self._accuracy(score)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * widths[0], *(":".rjust(width, "-") for width in widths[1:])])
        lines = [f"## {self.name}: {len(self.channels)} channels, {self.samples:,} samples", ""]
        for name, *figures in rows:
            cells = [name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]
            lines.append(f"| {' | '.join(cells)} |")
        return "\n".join(lines)

    def _speed(self, seconds: float) -> list[str]:
        units = [self.samples / 1e6, self.onsflow.seconds, self.long_run_seconds]
        return [f"{float(f'{seconds / unit:.3g}'):g}" for unit in units]

    def _accuracy(self, score: Score) -> list[str]:
        worst = max(score.errors)
        counts = [score.diverged(), score.wins_over(self.onsflow), self.onsflow.wins_over(score)]
        shown = f"{worst:.3g}" if worst > DIVERGED else f"{worst:.3f}"
        return [f"{score.mean():.3f}", shown, *map(str, counts)]
