"""Figures. They need matplotlib, which comes with the `mlflow` extra."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cf_lrmc.atomic import replacing
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import ParameterError, import_extra
from cf_lrmc.evaluation.algorithms import SURPRISE
from cf_lrmc.evaluation.comparison import Result, heading
from cf_lrmc.evaluation.diagnostics import Diagnosis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ENDINGS = ".png", ".svg", ".pdf"


def score_against_time(results: Sequence[Result], score: str, title: str) -> "Figure":
    """A score against fit time, with bars for the spread over folds. Surprise's are hollow."""
    figure = new_figure(8.5, 5)
    axes = figure.subplots()
    scored = [(result.algorithm, result.summary()) for result in results]
    scored = [(name, scores) for name, scores in scored if score in scores]
    scored.sort(key=lambda pair: pair[1][score], reverse=score != "rmse")
    for at, ((name, scores), marker) in enumerate(zip(scored, cycle("osD^vPX"), strict=False)):
        label = f"{scores[score]:.4f}  {name}"
        if "fit_time" not in scores:  # a baseline
            axes.axhline(scores[score], color=f"C{at}", linestyle="--", label=label)
            continue
        axes.errorbar(
            scores["fit_time"],
            scores[score],
            yerr=scores[f"{score}_std"],
            label=label,
            color=f"C{at}",
            marker=marker,
            markersize=8,
            markerfacecolor="white" if name in SURPRISE else None,
            linestyle="none",
            elinewidth=0.8,
        )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    low, high = axes.get_xlim()
    axes.xaxis.set_minor_formatter(
        lambda x, _: f"{x:g}" if high < 300 * low and f"{x:e}"[0] in "25" else ""
    )
    axes.set(
        xlabel="Fit time per fold, seconds", ylabel=f"{heading(score)} (bars: spread over folds)"
    )
    axes.set_title(title, loc="left", parse_math=False)
    tidy(axes)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure


def diagnosis_figure(found: Diagnosis, ratings: Interactions) -> "Figure":
    """The spectrum against the noise, and how unevenly the ratings are spread."""
    figure = new_figure(10, 4)
    spectrum, counts = figure.subplots(1, 2)
    spectrum.plot(range(1, len(found.spectrum) + 1), found.spectrum, "o", markersize=4)
    spectrum.axhline(found.noise_level, color="C3", linestyle="--", label="Noise level")
    spectrum.set(
        xlabel="Place",
        ylabel="Singular value",
        title="Spectrum" + " without biases" * bool(ratings.scale),
    )
    kind = "Ratings" if ratings.scale else "Events"
    for label, codes in (("Users", ratings.rows), ("Items", ratings.columns)):
        sizes = np.sort(np.bincount(codes))[::-1]
        counts.semilogy(np.linspace(0, 100, len(sizes)), sizes, label=label)
    if ratings.scale:
        counts.axhline(found.rank, color="C3", linestyle="--", label=f"Rank {found.rank}")
    counts.yaxis.set_major_formatter("{x:,.0f}")
    if counts.get_ylim()[1] < 30 * counts.get_ylim()[0]:  # too few powers of ten to read it by
        counts.set_yscale("linear")
    counts.set(xlabel="Percent, busiest first", ylabel=kind, title=f"{kind} for each")
    for axes in (spectrum, counts):
        tidy(axes)
        axes.legend(frameon=False)
    return figure


def new_figure(width: float, height: float) -> "Figure":
    """A bare Figure needs no display, and leaves pyplot's global state alone."""
    module = import_extra("matplotlib.figure", "mlflow", "Plotting")
    figure: Figure = module.Figure(figsize=(width, height), dpi=130, layout="constrained")
    return figure


def tidy(axes: "Axes") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def save_figure(figure: "Figure", path: Path) -> None:
    if (ending := path.suffix.lower()) not in ENDINGS:
        raise ParameterError(f"A plot must end in {' or '.join(ENDINGS)}, and {path} does not.")
    with replacing(path) as file:
        figure.savefig(file, format=ending[1:])
