"""Figures. They need matplotlib, which comes with the `mlflow` extra."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from cf_lrmc.errors import import_extra
from cf_lrmc.evaluation.comparison import Result
from cf_lrmc.evaluation.contenders import SURPRISE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def error_against_time(results: Sequence[Result], title: str) -> "Figure":
    """RMSE against fit time, with bars for the spread over folds. Surprise's are hollow."""
    # A bare Figure needs no display, and leaves pyplot's global state alone.
    figure: Figure = import_extra("matplotlib.figure", "mlflow", "Plotting").Figure(
        figsize=(8.5, 5), dpi=130, layout="constrained"
    )
    axes = figure.subplots()
    scored = [(result.algorithm, result.summary()) for result in results if not result.error]
    scored.sort(key=lambda pair: pair[1]["rmse"])
    for at, ((name, scores), marker) in enumerate(zip(scored, cycle("osD^vPX"), strict=False)):
        axes.errorbar(
            scores["fit_time"],
            scores["rmse"],
            yerr=scores["rmse_std"],
            label=f"{scores['rmse']:.4f}  {name}",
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
    axes.set(xlabel="Fit time per fold, seconds", ylabel="RMSE (bars: spread over folds)")
    axes.set_title(title, loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure
