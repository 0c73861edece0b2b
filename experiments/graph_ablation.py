"""What each part of GraphCNN earns. The data is laid out as for `records.py`."""

from collections.abc import Iterator
from unittest import mock

import pandas as pd
from common import BENCHMARKS, print_table, score, split

from cf_lrmc import GraphCNN, load
from cf_lrmc.data.catalogue import data_home
from cf_lrmc.graph import network


def rows() -> Iterator[list[str]]:
    GraphCNN(max_iter=1).fit(load("synthetic"))  # imports and compiles
    for name in BENCHMARKS:
        data = split(name)
        took, whole = score(GraphCNN(), *data)
        errors = [whole, score(GraphCNN(neighbors=0), *data)[1]]
        with mock.patch.object(network, "ROUNDS", 0):
            errors += [score(GraphCNN(neighbors=count), *data)[1] for count in (20, 0)]
        side_graphs = {
            path.stem: pd.read_csv(path, sep="\t", header=None)
            for path in (data_home() / name).glob("*_graph.tsv")
        }
        given = f"{score(GraphCNN(**side_graphs), *data)[1]:.4f}" if side_graphs else ""
        yield [name, *(f"{error:.4f}" for error in errors), given, f"{took:.1f}"]


print_table(
    ["RMSE", "GraphCNN", "No graphs", "No network", "Neither", "Side graphs", "Fit seconds"], rows()
)
