"""The performance profile: how many runs each method has solved by a given time."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter


def plot_profile(runs: pd.DataFrame, instance: list[str], path: Path) -> None:
    """Dolan and Moré's profile, from rows with `method`, `seconds` and whether it `found` the
    optimum. A run that did not find it never counts."""
    solved = runs["seconds"].where(runs["found"])
    ratios = solved / solved.groupby([runs[column] for column in instance]).transform("min")
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for method, part in ratios.groupby(runs["method"], sort=False):
        steps = np.r_[1, np.sort(part.dropna()), 1.5 * ratios.max()]
        shares = np.minimum(np.arange(len(steps)), part.count()) / len(part)
        axes.step(steps, shares, where="post", label=method)
    axes.set(xscale="log", ylim=(0, 1.02), ylabel="runs that found the optimum")
    axes.set_xlabel("time, as a multiple of the fastest run that found it")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sitecraft"}):
        figure.savefig(path, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
