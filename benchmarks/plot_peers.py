"""Draw a performance profile and the digits reached, from the JSON file of `peers.py`.

    python benchmarks/plot_peers.py runs.json docs/images/peers.png

The profile uses the runs at the default tolerance. The digits are for the problems that were run
at the tightest tolerance, and each solver gets its best of all tolerances: a peer that is asked for
too much often ends at a worse point.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from peer_runs import OURS, PROGRAMS
from peers import SHORT, counts, least_error, load_runs

# Okabe and Ito's colours, which colour-blind readers can tell apart.
STYLES = {
    OURS: {"label": "semidef", "color": "#0072B2", "linewidth": 2.5, "zorder": 3},
    "csdp": {"label": "CSDP", "color": "#E69F00", "linestyle": "--"},
    "sdpa": {"label": "SDPA", "color": "#009E73", "linestyle": "-."},
    "dsdp": {"label": "DSDP", "color": "#CC79A7", "linestyle": ":"},
    "qics": {"label": "QICS", "color": "#D55E00", "linewidth": 1},
    "clarabel": {"label": "Clarabel", "color": "#56B4E9", "linewidth": 1},
    "scs": {"label": "SCS", "color": "#000000", "linewidth": 1},
}
SLOWEST_SHOWN = 16
MOST_DIGITS = 16


def comparable(table):
    """The solvers in `table`, and the rows of the feasible problems that all of them ran."""
    solvers = [solver for solver in STYLES if any(solver in row for row in table.values())]
    rows = [row for row in table.values() if all(solver in row for solver in solvers)]
    return solvers, [row for row in rows if not any("infeasible" in r.status for r in row.values())]


def draw_profile(axes, table):
    """For each solver, the share of problems that it solves within a factor of the best time."""
    solvers, rows = comparable(table)
    seconds = np.array([[_seconds(row[solver]) for solver in solvers] for row in rows])
    fastest_peer = seconds[:, np.isin(solvers, list(PROGRAMS))].min(axis=1, initial=np.inf)
    seconds = seconds[(fastest_peer >= SHORT) & np.isfinite(fastest_peer)]
    ratios = seconds / seconds.min(axis=1, keepdims=True)
    factors = np.geomspace(1, SLOWEST_SHOWN, 1000)
    for solver, column in zip(solvers, ratios.T, strict=True):
        axes.plot(factors, (column[:, None] <= factors).mean(axis=0), **STYLES[solver])
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, SLOWEST_SHOWN), xlabel="within this factor of the fastest time")
    axes.set_title(f"Speed ({len(ratios)} problems that take peers {SHORT} s or more)", size=10)


def _seconds(run):
    return run.seconds if counts(run) else np.inf


def draw_digits(axes, runs):
    """For each solver, the share of the problems on which it reaches so many digits."""
    tightest = min((tol for tol in runs if tol), default=None)
    solvers, rows = comparable(runs[tightest])
    digits = np.linspace(0, MOST_DIGITS, 1000)
    for solver in solvers:
        errors = np.array([least_error(runs, row[solver].problem, solver) for row in rows])
        axes.plot(digits, (errors[:, None] <= 10.0**-digits).mean(axis=0), **STYLES[solver])
    axes.set(xlim=(0, MOST_DIGITS), xlabel="at least this many digits (worst DIMACS error)")
    axes.set_title(f"Accuracy ({len(rows)} problems, tolerances tightened)", size=10)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path, help="the JSON file")
    parser.add_argument("picture", type=Path, help="the file to write: .svg, .png or .pdf")
    arguments = parser.parse_args()
    runs = load_runs(arguments.runs)
    if None not in runs:
        parser.error(f"{arguments.runs} has no runs at the default tolerance")
    figure = Figure(figsize=(9.5, 3.4), layout="constrained")
    speed, accuracy = figure.subplots(1, 2, sharey=True)
    draw_profile(speed, runs[None])
    draw_digits(accuracy, runs)
    speed.set(ylim=(0, 1.02), ylabel="share of problems")
    speed.yaxis.set_major_formatter(PercentFormatter(1))
    accuracy.legend(*speed.get_legend_handles_labels(), loc="lower left", frameon=False)
    for axes in (speed, accuracy):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.savefig(arguments.picture, dpi=150)


if __name__ == "__main__":
    main()
