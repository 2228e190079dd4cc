"""padasip's recursive least squares."""

import numpy as np
from padasip.filters import FilterRLS

from ..contest import ORDER
from ..stepwise import Model, Step


def rls(mu: float, eps: float) -> Model:
    """`mu` is the forgetting factor, and `eps` the weight of the prior."""

    def start() -> Step:
        model, taps = FilterRLS(ORDER, mu=mu, eps=eps, w="zeros"), np.zeros(ORDER)

        def step(value: float) -> float:
            prediction = float(model.predict(taps))
            model.adapt(value, taps)
            taps[1:] = taps[:-1]
            taps[0] = value
            return prediction

        return step

    # Divergence is counted in the table.
    np.seterr(all="ignore")
    return start
