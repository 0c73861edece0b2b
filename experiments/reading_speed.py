"""`load` beside `pandas.read_csv`, on clean files of 10 million ratings."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from common import print_table, seconds

import cf_lrmc
from cf_lrmc.data.synthetic import synthetic_frame


def rows(path: Path) -> Iterator[list[str]]:
    by_user = synthetic_frame(70_000, 10_000, 11_000_000).head(10_000_000)
    times = np.random.default_rng(0).integers(10**9, 17 * 10**8, len(by_user))
    forms = {
        "Sorted by user, with timestamps": by_user.assign(timestamp=times),
        "Sorted by user": by_user,
        "Shuffled": by_user.sample(frac=1, random_state=0),
    }
    for label, frame in forms.items():
        pyarrow.csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False), path)
        theirs, ours = (seconds(lambda f=f: f(path), 3) for f in (pd.read_csv, cf_lrmc.load))
        yield [label, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}"]


with tempfile.TemporaryDirectory() as folder:
    headers = ["File", "pandas seconds", "`load` seconds", "`load` over pandas"]
    print_table(headers, rows(Path(folder, "ratings.csv")))
