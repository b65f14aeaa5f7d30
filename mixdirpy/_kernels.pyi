from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.floating[Any]]
_Integers = NDArray[np.integer[Any]]

BLOCK: int
BATCH: int
EXACT: int
LEVELS: int

def available_paths() -> list[str]: ...
def current_path() -> str: ...
def use_path(name: str) -> None: ...
def apply_elementwise(function: str, values: _Floats, repeats: int = ...) -> None: ...
def column_ranges(values: _Floats) -> tuple[_Floats, _Floats]: ...
def top_ranks(values: _Floats, depth: int) -> tuple[_Integers, NDArray[np.intc], _Floats]: ...
def count_exceedances(
    n: int,
    starts: _Integers,
    rows: NDArray[np.intc],
    ranks: _Floats,
    level_variable: _Integers,
    level_bound: _Floats,
    truncate: bool,
    point_starts: _Integers,
    point_levels: _Integers,
) -> tuple[_Integers, _Integers]: ...
def count_by_step(
    levels: list[tuple[NDArray[np.intc], NDArray[np.intc]]], size: int, counts: _Floats
) -> None: ...
def kmeans(points: _Floats, uniforms: _Floats) -> _Floats: ...

class Surface:
    d: int
    r: int
    groups: int
    width: int
    size: int
    def __init__(
        self, blocks: Any, family: str, pattern: Any, groups: int, width: int, pairwise: bool
    ) -> None: ...
    def values(
        self, A: _Floats, theta: _Floats, tolerance: float = ...
    ) -> tuple[_Floats, float]: ...
    def movable(self, A: _Floats) -> tuple[_Integers, _Integers]: ...
    def normal_equations(self, A: _Floats, theta: _Floats, target: _Floats) -> _Floats: ...

class Solver:
    def __init__(
        self,
        surface: Surface,
        p: float,
        theta_low: float,
        theta_high: float,
        max_iterations: int,
        tolerance: float,
        floor: float = ...,
    ) -> None: ...
    def fit_theta(
        self, A: _Floats, theta: _Floats, target: _Floats, offset: float
    ) -> tuple[_Floats, float, bool]: ...
    def run(
        self,
        A: _Floats,
        theta: _Floats,
        target: _Floats,
        offset: float,
        lams: _Floats,
        alternations: int,
        held_out: _Floats | None = ...,
        retry: bool = ...,
    ) -> tuple[_Floats, _Floats, _Floats, NDArray[np.uint8], _Floats]: ...

class SparseSolver(Solver): ...

class Likelihood:
    value: float
    converged: bool
    def __init__(
        self,
        batches: Any,
        A: _Floats,
        alpha: _Floats,
        free: NDArray[np.bool_],
        background: float,
        spread: float,
        alpha_bounds: tuple[float, float],
    ) -> None: ...
    def score(self) -> _Floats: ...
    def variances(self) -> _Floats: ...
    def maximise(self, goal: float, tolerance: float) -> tuple[_Floats, _Floats]: ...

def pair_likelihoods(
    table: Any,
    min_probability: float,
    thresholds: _Floats,
    a: _Floats,
    b: _Floats,
    alpha: _Floats,
    columns: _Integers,
    rho: _Floats,
) -> tuple[_Floats, _Floats, _Floats]: ...
def shape_scores(
    y: _Floats, logs: _Floats, growths: _Floats, orders: _Integers, pairs: _Integers, ends: _Floats
) -> tuple[_Floats, _Floats]: ...
def exceedance_counts(
    bins: NDArray[np.uint8], least_bin: int, sets: NDArray[np.uint32], ends: _Integers
) -> NDArray[np.intc]: ...
def order_statistics(values: _Floats, ranks: _Integers) -> _Floats: ...
def bin_values(values: _Floats, edges: _Floats) -> NDArray[np.uint8]: ...
def pair_counts(bins: NDArray[np.uint8], pairs: _Integers) -> NDArray[np.intc]: ...
def pair_sums(bins: NDArray[np.uint8], pairs: _Integers, tables: _Floats) -> _Floats: ...
def body_rates(
    own: _Floats,
    variables: _Integers,
    loadings: _Floats,
    factors: _Floats,
    scale: _Floats,
    skew: float,
    table: _Floats,
    low: float,
    high: float,
) -> None: ...
def finish_rows(
    logs: _Floats,
    own: _Floats,
    A: _Floats,
    alpha: _Floats,
    sizes: _Floats,
    noise: _Floats,
    out: _Floats,
    source: _Integers | None = ...,
) -> None: ...
def normal_pairs(
    bounds: _Floats, weights: _Floats, first: _Integers, second: _Integers, rho: _Floats
) -> _Floats: ...
def mixture_tails(
    centres: _Floats,
    spreads: _Floats,
    masses: _Floats,
    scales: _Floats,
    scale_masses: _Floats,
    end: float,
    size: int,
) -> _Floats: ...
def pareto_search(
    excesses: _Floats,
    exact: int,
    low: float,
    high: float,
    least_shape: float,
    most_shape: float,
    weight: float,
    centre: float,
    scale: float,
    df: float,
) -> tuple[float, float]: ...
def inverse_lookups(tables: _Floats, rows: _Integers, values: _Floats) -> _Floats: ...
def density_ratios(
    points: _Floats, means: _Floats, roots: _Floats, shares: _Floats, df: float
) -> _Floats: ...
def cover_column(
    cover: _Floats,
    weights: _Floats,
    variables: _Integers,
    logs: _Floats,
    later: _Floats,
    hits: _Floats,
    bin_rows: _Floats,
    alpha: float,
    quantiles: _Floats,
    low: float,
    high: float,
    uniforms: _Floats,
    probabilities: _Floats | None = ...,
) -> _Floats: ...
def normal_fit(
    forms: _Floats, spread: float, bound: float, sweeps: int
) -> tuple[_Floats, _Floats]: ...
def column_bins(
    logs: _Floats, alpha: float, quantiles: _Floats, low: float, high: float, defensive: float
) -> tuple[_Floats, _Floats]: ...
def greedy_pools(points: _Floats, least: int, growth: float) -> _Integers: ...
def walk_chain(
    starts: _Integers,
    successors: _Integers,
    slots: _Integers,
    acceptance: _Floats,
    n: int,
    seed: int,
) -> _Integers: ...
def past_means(series: _Floats, rate: float) -> _Floats: ...
def simulated_scores(
    pools: _Integers,
    centres: _Floats,
    spreads: _Floats,
    noise: _Floats,
    scales: _Floats,
    means: _Floats,
    deviations: _Floats,
) -> _Floats: ...
def log_orthants(bounds: _Floats, loadings: _Floats) -> _Floats: ...
def normals_below(bounds: _Floats, exponentials: _Floats) -> tuple[_Floats, _Floats]: ...
def saddle_hazards(excess: _Floats, bounds: _Floats) -> _Floats: ...
def mixture_levels(values: _Floats, scales: _Floats, tables: _Floats, reach: float) -> None: ...
def fit_garch_rows(
    values: _Floats, lags: int, gjr: bool, student: bool, steps: int
) -> tuple[_Floats, _Floats, NDArray[np.uint8], _Floats, _Floats]: ...
def quantile_knots() -> _Floats: ...
def look_up_quantiles(
    levels: _Floats, indices: NDArray[np.int64], tables: _Floats, out: _Floats
) -> None: ...
def simulate_paths(
    days: NDArray[np.float32],
    paths: NDArray[np.int64],
    volatility: _Floats,
    garch: _Floats,
    mean_losses: _Floats,
    is_level: NDArray[np.uint8],
    largest_square: float,
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
def running_squares(
    squares: _Floats,
    weights: _Floats,
    usual: float,
    decays: _Floats,
    shares: _Floats,
    largest_ratio: float,
) -> _Floats: ...
