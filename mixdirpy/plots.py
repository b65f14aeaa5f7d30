"""Matplotlib plots. Each takes an optional `ax`, and returns the Axes that it drew on."""

from mixdirpy.reporting.fit_plots import chi, chi_by_level, chi_matrix, cross_validation
from mixdirpy.reporting.group_plots import groups, station_map
from mixdirpy.reporting.model_plots import directions, matrix
from mixdirpy.reporting.over_runs import k_path, rolling
from mixdirpy.reporting.portfolio_plots import backtest, contributions, crash_chance, systemic_risk
from mixdirpy.reporting.year_plots import design_curves, lags, return_levels, simulated_year

__all__ = [
    "backtest",
    "chi",
    "chi_by_level",
    "chi_matrix",
    "contributions",
    "crash_chance",
    "cross_validation",
    "design_curves",
    "directions",
    "groups",
    "k_path",
    "lags",
    "matrix",
    "return_levels",
    "rolling",
    "simulated_year",
    "station_map",
    "systemic_risk",
]
