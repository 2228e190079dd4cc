"""Drives models that take one sample at a time from Python."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from .contest import Contender, Outcome, Series
from .scaling import ScaledDifferences

# One channel's model. It predicts the next value, learns the one given, and returns the prediction.
Step = Callable[[float], float]
Model = Callable[[], Step]


def scaled(model: Model) -> Model:
    """The same model, working on scaled differences."""

    def start() -> Step:
        inner, differences = model(), ScaledDifferences()

        def step(value: float) -> float:
            last, scale = differences.last, differences.scale
            return last + scale * inner(differences.push(value))

        return step

    return start


def in_a_loop(model: Model) -> Contender:
    """Only the loop over values already in memory is timed."""

    def predict(channels: Sequence[Series], _folder: Path) -> Outcome:
        steps = [model() for _ in channels]
        began = time.perf_counter()
        predictions = [list(map(*pair)) for pair in zip(steps, channels, strict=True)]
        return Outcome(predictions, time.perf_counter() - began)

    return predict
