"""`cf-lrmc fit`"""

from pathlib import Path
from typing import Annotated

import typer

from cf_lrmc.cli.options import Params, Seed
from cf_lrmc.cli.output import say
from cf_lrmc.cli.reading import Data, read, reads_a_file
from cf_lrmc.cli.tables import check_output
from cf_lrmc.data.reading.files import read_titles
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.evaluation.contenders import build
from cf_lrmc.plugins.registry import find_algorithm
from cf_lrmc.progress import progress_bar


@reads_a_file
def fit(
    data: Data,
    algorithm: Annotated[
        str, typer.Option("--algorithm", "-a", help="A name from `cf-lrmc algorithms`.")
    ] = "als",
    param: Params = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file.")] = Path(
        "model.lrmc"
    ),
    titles: Annotated[Path | None, typer.Option(help="A file of items and their titles.")] = None,
    seed: Seed = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Fit an algorithm to all the ratings, and save a model file."""
    find_algorithm(algorithm)
    (algo,) = build([algorithm], ["verbose=true", *(param or [])], seed).values()
    check_output(output, data, titles)
    known_titles = read_titles(titles, ReadOptions(encoding=reading.encoding)) if titles else None
    algo.fit(read(data, reading))
    with progress_bar("learning what users pick", 1, algo.verbose) as advance:
        recommender = algo.to_recommender(known_titles)
        advance("")
    recommender.save(output)
    say(f"Saved {output}.")
