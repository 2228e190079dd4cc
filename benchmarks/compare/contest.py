"""What every contender is given, and what it gives back."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

ORDER = 32

Series = Sequence[float]


class ComparisonError(Exception):
    """The comparison cannot go on, for a reason that the user can act on."""


@dataclass(frozen=True)
class Outcome:
    """`predictions[c][i]` was made before sample i of channel c was seen; NaN if there was none."""

    predictions: Sequence[Series]
    seconds: float


# Predicts the channels, and may keep files in the folder.
Contender = Callable[[Sequence[Series], Path], Outcome]


def channel_key(index: int) -> str:
    """What `write_log` calls a channel."""
    return f"sensor{index:04}"


def write_log(channels: Sequence[Series], path: Path, repeats: int = 1) -> None:
    """Writes the channels as CSV, in turns, `repeats` times over.

    The samples are a second apart, as the rivals take no times and so could not know of a gap.
    """
    keys = [channel_key(index) for index in range(len(channels))]
    turns = [
        [f",{key},{value!r}\n" for key, value in zip(keys, turn, strict=True) if value is not None]
        for turn in itertools.zip_longest(*channels)
    ]
    start = datetime(2026, 1, 1)
    with path.open("w") as log:
        log.write("time,channel,value\n")
        for second, turn in enumerate(turns * repeats):
            time = f"{(start + timedelta(seconds=second)).isoformat()}Z"
            log.write(time + time.join(turn))
