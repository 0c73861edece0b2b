"""`cf-lrmc predict`"""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from cf_lrmc.cli.options import Model, Output
from cf_lrmc.cli.reading import reads_a_file
from cf_lrmc.cli.tables import check_table_output, write_table
from cf_lrmc.data.reading.files import read_columns
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.recommend.lister import Lister
from cf_lrmc.storage.model_file import read_model


@reads_a_file
def predict(
    model: Model,
    pairs: Annotated[Path, typer.Argument(help="A file with a user and an item in each row.")],
    output: Output = None,
    *,
    reading: ReadOptions,
) -> None:
    """Predict the rating of each pair in a file, as CSV or Parquet."""
    check_table_output(output, model, pairs)
    lister = Lister(read_model(model))
    users, items = read_columns(pairs, ("user", "item"), reading)
    ratings, cold = lister.predict(users, items)
    write_table(
        [pd.DataFrame({"user": users, "item": items, "rating": ratings, "cold": cold})], output
    )
