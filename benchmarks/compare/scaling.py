"""Differencing and scaling, which a careful user would put in front of a linear model."""

CLIP = 8.0
MEMORY = 512


class ScaledDifferences:
    """Turns values into differences over the running mean size of those that are not zero.

    It uses the past alone. A model's guess `z` at the next one predicts `last + scale * z`.
    """

    def __init__(self) -> None:
        self.last = 0.0
        self.scale = 0.0
        self._started = False
        self._changes = 0

    def push(self, value: float) -> float:
        """Takes the next value, and gives its scaled difference, clipped."""
        change = value - self.last if self._started else 0.0
        self.last, self._started = value, True
        if change == 0.0:
            return 0.0
        difference = change / (self.scale or abs(change))
        self._changes += 1
        self.scale += (abs(change) - self.scale) / min(self._changes, MEMORY)
        return max(-CLIP, min(difference, CLIP))
