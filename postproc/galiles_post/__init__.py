"""Analysis of galiles runs with pandas. It needs neither MPI nor the compiled core."""

from . import cross_grid, ekman, wall
from ._compare import compare, compare_profiles, format_comparison
from ._ensemble import Ensemble, open_run
from ._errors import RunError
from ._export import export
from ._noise import Estimate, time_mean
from ._plot import plot, plot_comparison
from ._run import Run
from ._summary import format_summary, summary

__all__ = [
    "Ensemble",
    "Estimate",
    "Run",
    "RunError",
    "compare",
    "compare_profiles",
    "cross_grid",
    "ekman",
    "export",
    "format_comparison",
    "format_summary",
    "open_run",
    "plot",
    "plot_comparison",
    "summary",
    "time_mean",
    "wall",
]
