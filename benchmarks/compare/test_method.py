"""The parts that decide whether the comparison is fair. They need no rival and no binary."""

import math
import tempfile
import unittest
from pathlib import Path

from .contest import write_log
from .logs import Log
from .scores import WARM_UP, Score, can_be_scored, relative_error
from .stepwise import Step, scaled

RAMP = [1000.0 + 2 * index for index in range(WARM_UP + 10)]


def repeat_last() -> Step:
    seen = [0.0]

    def step(value: float) -> float:
        seen.append(value)
        return seen[-2]

    return step


class Scoring(unittest.TestCase):
    def test_repeating_the_last_value_scores_one(self) -> None:
        self.assertEqual(relative_error(RAMP, [math.nan, *RAMP[:-1]]), 1.0)

    def test_only_the_warm_up_is_forgiven(self) -> None:
        predictions = [math.nan] * WARM_UP + [value + 1 for value in RAMP[WARM_UP:]]
        self.assertEqual(relative_error(RAMP, predictions), 0.5)
        predictions[WARM_UP] = math.nan
        self.assertEqual(relative_error(RAMP, predictions), math.inf)

    def test_short_and_flat_channels_are_left_out(self) -> None:
        self.assertFalse(can_be_scored(RAMP[:WARM_UP]))
        self.assertFalse(can_be_scored(RAMP[: WARM_UP - 1] + [5.0] * 50))
        self.assertTrue(can_be_scored(RAMP[: WARM_UP + 1]))

    def test_a_diverged_channel_counts_as_ten(self) -> None:
        score = Score(1.0, [0.4, math.inf])
        self.assertAlmostEqual(score.mean(), 2.0)
        self.assertEqual(score.diverged(), 1)

    def test_a_near_tie_is_no_win(self) -> None:
        self.assertEqual(Score(1.0, [0.5, 0.995, 2.0]).wins_over(Score(1.0, [1.0] * 3)), 1)


class Scaling(unittest.TestCase):
    def test_a_repeated_difference_continues_a_ramp(self) -> None:
        self.assertEqual(list(map(scaled(repeat_last)(), RAMP))[2:], RAMP[2:])

    def test_a_prediction_does_not_depend_on_its_value(self) -> None:
        *_, calm = map(scaled(repeat_last)(), [*RAMP, 0.0])
        *_, wild = map(scaled(repeat_last)(), [*RAMP, 1e9])
        self.assertEqual(calm, wild)


class Logs(unittest.TestCase):
    def test_own_flags_are_taken_out(self) -> None:
        log = Log.parse("'a b.csv' --samples 9 --key 2 --name pumps", channels=8, samples=100)
        self.assertEqual(log, Log("pumps", ["a b.csv", "--key", "2"], channels=8, samples=9))

    def test_uneven_channels_repeat_in_time_order(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.csv")
            write_log([[0.0], [0.1, 2.0]], path, repeats=2)
            rows = [row.removeprefix("2026-01-01T00:00:") for row in path.read_text().split()]
        once = ["00Z,sensor0000,0.0", "00Z,sensor0001,0.1", "01Z,sensor0001,2.0"]
        again = ["02Z,sensor0000,0.0", "02Z,sensor0001,0.1", "03Z,sensor0001,2.0"]
        self.assertEqual(rows, ["time,channel,value", *once, *again])
