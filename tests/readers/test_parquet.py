"""Other programs read from onsflow's Parquet what its JSON Lines say, in every time unit."""

import json
import math
import os
import subprocess
import tempfile
import unittest
from collections.abc import Callable
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any

Row = dict[str, Any]
# Reads the rows whose column is above a bound, which lets a reader use the file's statistics.
# Times come as integers in the file's own unit.
Reader = Callable[[Path, str, float], list[Row]]

PER_SECOND = {"ns": 10**9, "us": 10**6, "ms": 10**3}
TIMES = {"time", "made_at", "window_start"}
FILTERS = {
    "predictions": ("value", -0.5),
    "forecasts": ("forecast", -math.inf),
    "minutes": ("mean", -math.inf),
    "alerts": ("value", 0.0),
    "rejected": ("line", 0.0),
}


def polars(path: Path, column: str, bound: float) -> list[Row]:
    pl = import_module("polars")
    frame = pl.scan_parquet(path).filter(pl.col(column) > bound)
    return list(frame.with_columns(pl.col(pl.Datetime).cast(pl.Int64)).collect().to_dicts())


def rows_of(table: Any) -> list[Row]:
    """The rows of an Arrow table."""
    pa = import_module("pyarrow")
    fields = [f.with_type(pa.int64()) if pa.types.is_timestamp(f.type) else f for f in table.schema]
    return list(table.cast(pa.schema(fields)).to_pylist())


def pyarrow(path: Path, column: str, bound: float) -> list[Row]:
    parquet = import_module("pyarrow.parquet")
    return rows_of(parquet.read_table(path, filters=[(column, ">", bound)]))


def datafusion(path: Path, column: str, bound: float) -> list[Row]:
    df = import_module("datafusion")
    frame = df.SessionContext().read_parquet(str(path))
    return rows_of(frame.filter(df.col(column) > df.lit(bound)).to_arrow_table())


def duckdb(path: Path, column: str, bound: float) -> list[Row]:
    query = f'select * from read_parquet(?) where "{column}" > ?'
    rows = rows_of(import_module("duckdb").execute(query, [str(path), bound]).fetch_arrow_table())
    # It turns every time that has a zone into microseconds.
    per_second = PER_SECOND[path.stem.split("-")[1]]
    return [{k: v * per_second // 10**6 if k in TIMES else v for k, v in r.items()} for r in rows]


def write_job(folder: Path) -> None:
    def value(second: int) -> str:
        return {200: "50", 250: "1..2", 260: "0"}.get(second, f"{math.sin(second / 5):.3f}")

    rows = (f"{1_767_225_600 + s}.5,{name},{value(s)}\n" for s in range(300) for name in "aÜ")
    (folder / "log.csv").write_text("time,channel,value\n" + "".join(rows), encoding="utf-8")
    text = "[[source]]\npath = 'log.csv'\ntime = 'time'\nkey = 'channel'\nvalues = ['value']\n"
    text += "[[aggregate]]\nname = 'minutes'\nwindow = '1m'\ntop = 1\n"
    for stream in FILTERS:
        sink = f"[[sink]]\nstream = '{stream}'\n"
        text += f"{sink}path = '{stream}.jsonl'\n"
        for unit in PER_SECOND:
            text += f"{sink}path = '{stream}-{unit}.parquet'\ntime_unit = '{unit}'\n"
    (folder / "pipeline.toml").write_text(text)


class Readers(unittest.TestCase):
    folder: Path

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        write_job(cls.folder)
        command = [os.environ["ONSFLOW"], "run", "pipeline.toml", "--quiet", "--workers", "1"]
        subprocess.run(command, cwd=cls.folder, check=True)

    def expected(self, stream: str, unit: str) -> list[Row]:
        def ticks(time: str) -> int:
            return round(datetime.fromisoformat(time).timestamp() * 1000) * PER_SECOND[unit] // 1000

        column, bound = FILTERS[stream]
        lines = (self.folder / f"{stream}.jsonl").read_text(encoding="utf-8").splitlines()
        rows = [r for r in map(json.loads, lines) if r[column] is not None and r[column] > bound]
        return [{k: ticks(v) if k in TIMES else v for k, v in row.items()} for row in rows]

    def check(self, read: Reader) -> None:
        for stream, (column, bound) in FILTERS.items():
            for unit in PER_SECOND:
                with self.subTest(stream=stream, unit=unit):
                    rows = read(self.folder / f"{stream}-{unit}.parquet", column, bound)
                    self.assertTrue(rows)
                    self.assertEqual(rows, self.expected(stream, unit))

    def test_polars(self) -> None:
        self.check(polars)

    def test_pyarrow(self) -> None:
        self.check(pyarrow)

    def test_datafusion(self) -> None:
        self.check(datafusion)

    def test_duckdb(self) -> None:
        self.check(duckdb)
