"""The quality of forecasts and alerts, through the binary, with default settings.

Build the release binary first, or name one in ONSFLOW. docs/seasons.md says what DATA holds.
"""

import argparse
from pathlib import Path

import alerts
import forecasts

TABLES = [forecasts.tasks, alerts.labelled, alerts.fleets, alerts.noise, alerts.intervals]


def main() -> None:
    """Print the tables named, or all."""
    by_name = {table.__name__: table for table in TABLES}
    parser = argparse.ArgumentParser(prog="python3 benchmarks/quality", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(by_name))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(by_name):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    for name in arguments.names or by_name:
        by_name[name](arguments.data)
        print()


main()
