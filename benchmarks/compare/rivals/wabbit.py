"""Vowpal Wabbit's native driver, reading lag features from a file: no Python runs for a sample."""

import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from vowpalwabbit import Workspace

from ..contest import ORDER, Contender, Outcome, Series
from ..scaling import ScaledDifferences

# Features are numbered, so this small table has no collisions, and is quick to set up.
FIXED = ["--quiet", "--noconstant", f"--bit_precision={ORDER.bit_length()}"]


def write_examples(values: Series, path: Path) -> list[tuple[float, float]]:
    """Gives the last value and the scale that turn each example's prediction into a value."""
    differences, lags = ScaledDifferences(), deque(["0"] * ORDER, maxlen=ORDER)
    example = "{} | " + " ".join(f"{lag}:{{}}" for lag in range(ORDER)) + "\n"
    units = []
    with path.open("w") as file:
        for value in values:
            units.append((differences.last, differences.scale))
            label = f"{differences.push(value):.5g}"
            file.write(example.format(label, *lags))
            lags.appendleft(label)
    return units


def wabbit(flags: str) -> Contender:
    """A model for each channel. Neither preparing its examples nor setting it up is timed."""

    def learn(examples: Path, output: Path) -> float:
        # `Workspace` would run the driver while it sets up, if it were told of a file by `--data`.
        workspace = Workspace(arg_list=[str(examples), "-p", str(output), *FIXED, *flags.split()])
        began = time.perf_counter()
        workspace.run_parser()
        seconds = time.perf_counter() - began
        workspace.finish()
        return seconds

    def predict(channels: Sequence[Series], folder: Path) -> Outcome:
        examples, output = folder / "examples.vw", folder / "predictions.vw"
        predictions, seconds = [], 0.0
        for values in channels:
            units = write_examples(values, examples)
            seconds += learn(examples, output)
            guesses = zip(units, map(float, output.read_text().split()), strict=True)
            predictions.append([last + scale * guess for (last, scale), guess in guesses])
        return Outcome(predictions, seconds)

    return predict
