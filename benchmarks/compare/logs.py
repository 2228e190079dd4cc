"""Which samples to compare on."""

import argparse
import os
import shlex
from dataclasses import dataclass

from .contest import ComparisonError
from .job import Onsflow
from .scores import WARM_UP, can_be_scored


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("it must be 1 or more")
    return number


@dataclass(frozen=True)
class Log:
    name: str
    arguments: list[str]
    channels: int
    samples: int

    @classmethod
    def parse(cls, text: str, channels: int, samples: int) -> "Log":
        """A file's path, or the words of `onsflow predict` with a name and caps among them."""
        try:
            # `Path.is_file` raises on text too long to be a name.
            words = [text] if os.path.isfile(text) else shlex.split(text)  # noqa: PTH113
        except ValueError as error:
            raise ComparisonError(f"{text}: {error}") from error
        parser = argparse.ArgumentParser("LOG", add_help=False, allow_abbrev=False)
        parser.add_argument("--name", default=text)
        parser.add_argument("--channels", type=positive, default=channels)
        parser.add_argument("--samples", type=positive, default=samples)
        own, arguments = parser.parse_known_args(words)
        if not arguments:
            raise ComparisonError(f"{text!r} names no log")
        return cls(own.name, arguments, own.channels, own.samples)

    def load(self, onsflow: Onsflow) -> dict[str, list[float]]:
        """The first channels by name that can be scored."""
        arguments = self.arguments
        if arguments == ["generated"]:
            arguments = [str(onsflow.generate(self.channels, self.samples))]
        found = onsflow.read(arguments, self.samples)
        names = sorted(name for name, values in found.items() if can_be_scored(values))
        if not names:
            raise ComparisonError(f"{self.name}: no channel changes after sample {WARM_UP}")
        return {name: found[name] for name in names[: self.channels]}
