"""Seconds and peak memory of whole jobs on made-up ratings, each in a fresh process.

Arguments: the sizes in millions, by default 10 and 100. The larger needs about 12 GB.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from common import print_table

SIZES = {"10": (70_000, 10_000, 10_600_000), "100": (480_000, 17_770, 104_000_000)}
WRITE = """
import sys; from cf_lrmc.data.synthetic import synthetic_frame
synthetic_frame(*map(int, sys.argv[1:])).to_parquet("data.parquet", index=False)
"""
COMMAND = "-m", "cf_lrmc"
JOBS = {
    "`ALS().fit(load(path))`": ("-c", "import cf_lrmc as c; c.ALS().fit(c.load('data.parquet'))"),
    "`cf-lrmc fit --events`, to a saved and reranked model": (
        *COMMAND,
        "fit",
        "data.parquet",
        "--events",
    ),
}


def run(arguments: tuple[str, ...], folder: str) -> tuple[float, float]:
    began = time.perf_counter()
    job = subprocess.Popen([sys.executable, *arguments], cwd=folder, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(job.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9


def rows() -> Iterator[list[str]]:
    for millions in sys.argv[1:] or SIZES:
        with tempfile.TemporaryDirectory() as folder:
            run(("-c", WRITE, *map(str, SIZES[millions])), folder)
            for label, arguments in JOBS.items():
                took, peak = run(arguments, folder)
                yield [f"{millions}M", label, f"{took:.0f}", f"{peak:.1f}"]


print_table(["Rows", "Job, from a Parquet file", "Seconds", "GB"], rows())
