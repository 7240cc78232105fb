"""Tables of a million rows that are all kept, beside pandas.read_csv alone: python -m benchmarks.files"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import best_seconds, peak_bytes, show
from meanfield import TableOptions
from meanfield.tables import read_series


def main(folder: Path) -> None:
    rng, path = np.random.default_rng(1), folder / "million.csv"
    days = pd.date_range("2020-01-01", periods=1000).strftime("%Y-%m-%d")
    tables = {
        "1,000 regions by 1,000 days, added up": {
            "country": "Aland",
            "province_state": np.repeat([f"r{number}" for number in range(1000)], 1000),
            "date": np.tile(days, 1000),
            "value": rng.integers(0, 5000, 10**6),
        },
        "a million periods, each with its own value": {"period": np.arange(10**6), "value": rng.random(10**6)},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(path, index=False)
        contenders = {"ours": partial(read_series, path, TableOptions(), add_up_regions=True)}
        ours, theirs = best_seconds(contenders | {"pandas": partial(pd.read_csv, path)}, 1).values()
        code = f"meanfield.tables.read_series({str(path)!r}, meanfield.TableOptions(), add_up_regions=True)"
        show(name, f"{ours:.1f} s, {ours / theirs:.0f} times pandas.read_csv; {peak_bytes(code) / 2**20:.0f} MiB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
