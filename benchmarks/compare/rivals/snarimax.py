"""River's SNARIMAX as an autoregression, alone and inside a Bytewax dataflow."""

import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from bytewax import operators
from bytewax.connectors.files import CSVSource
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, run_main
from river import linear_model, optim, preprocessing, time_series

from ..contest import ORDER, Contender, Outcome, Series, channel_key, write_log
from ..stepwise import Model, Step


def snarimax(differences: int = 1, regressor: object = None) -> Step:
    model = time_series.SNARIMAX(p=ORDER, d=differences, q=0, regressor=regressor)

    def step(value: float) -> float:
        prediction: float = model.forecast(horizon=1)[0]
        model.learn_one(value)
        return prediction

    return step


def linear(loss: str, rate: float) -> object:
    """Gradient descent with no intercept, as differences have none to speak of."""
    return linear_model.LinearRegression(
        optimizer=optim.SGD(rate), loss=getattr(optim.losses, loss)(), intercept_lr=0.0
    )


def standardised(rate: float) -> Model:
    """River's own differencing and scaling, at another learning rate."""
    return lambda: snarimax(1, preprocessing.StandardScaler() | linear("Squared", rate))


def bare(loss: str, rate: float) -> Model:
    """For input that is differenced and scaled already."""
    return lambda: snarimax(0, linear(loss, rate))


def on_bytewax(model: Model) -> Contender:
    """One worker reads the log as CSV and keeps the predictions in memory, with no recovery."""

    def advance(step: Step | None, row: dict[str, str]) -> tuple[Step, float]:
        step = step or model()
        return step, step(float(row["value"]))

    def predict(channels: Sequence[Series], folder: Path) -> Outcome:
        log = folder / "bytewax.csv"
        write_log(channels, log)
        output: list[tuple[str, float]] = []
        flow = Dataflow("compare")
        rows = operators.input("read", flow, CSVSource(log))
        keyed = operators.key_on("key", rows, lambda row: row["channel"])
        predicted = operators.stateful_map("predict", keyed, advance)
        operators.output("keep", predicted, TestingSink(output))

        began = time.perf_counter()
        run_main(flow)
        seconds = time.perf_counter() - began

        predictions = defaultdict(list)
        for key, prediction in output:
            predictions[key].append(prediction)
        return Outcome([predictions[channel_key(index)] for index in range(len(channels))], seconds)

    return predict
