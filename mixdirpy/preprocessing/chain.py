"""The whole way from a table to data in which large values are the extreme ones."""

from dataclasses import dataclass, field

import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_choice, check_flag, check_jobs
from mixdirpy._utils.messages import option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.admission import admit, as_series
from mixdirpy.preprocessing.alignment import align, catches_up
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.flaws import mask_filled_returns
from mixdirpy.preprocessing.garch import (
    MIN_GARCH_ROWS,
    GarchResult,
    check_lags,
    checked_garch,
    filtered_columns,
)
from mixdirpy.preprocessing.jumps import Splits
from mixdirpy.preprocessing.losses import (
    TAILS,
    Policies,
    extremes_of,
    losses_of,
)
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.instruments import refuse_one_instrument
from mixdirpy.reading.screening.checks import refuse_false_groups, refuse_twins

INPUTS = ("values", "returns", "prices", "levels")


@dataclass(frozen=True, eq=False)
class Prepared:
    """Data that are ready for `detect`, and how they were made. `prepare` returns it.

    Attributes
    ----------
    data : DataFrame of shape (n, d)
        Large values are the extreme ones. After a filter, these are its residuals.
        NaN is a missing value. For prices, returns and levels, ``attrs["extremes"]`` says what
        the large values are: "losses", "gains", "rises" or "falls".
    unfiltered : DataFrame
        The same before the filter: the losses, the gains or the values.
    garch : GarchResult or None
        The filter, if there was one.
    notes : tuple of str
        What was done, step by step, beginning with the notes of `read_table`.
    flaws : DataFrame
        One row for each filled stretch, run of zeros, spike, split or gap that was found, with
        its ``column``, ``kind``, ``first`` and ``last`` row, and a ``detail`` in words.
    repairs : tuple of str
        The notes that tell of a change to the data. A fit to `data` keeps them.

    Examples
    --------
    >>> md.prepare([[1.0, 5.0], [2.0, 3.0]], tail="lower").notes
    ('Changed the sign of the values, so that the lowest are the extreme ones.',)
    """

    data: pd.DataFrame
    unfiltered: pd.DataFrame
    garch: GarchResult | None
    notes: tuple[str, ...]
    flaws: pd.DataFrame = field(default_factory=lambda: Audit().to_frame())
    repairs: tuple[str, ...] = ()


def prepare(
    table: ArrayLike | pd.DataFrame,
    input: str | None = None,
    *,
    tail: str | None = None,
    units: str | None = None,
    log: bool = False,
    filter: bool | None = None,
    ar: int = 0,
    gjr: bool = False,
    student: bool = False,
    synchronise: bool = True,
    stale: str = "drop",
    splits: Splits = "auto",
    nonpositive: str = "error",
    gaps: str = "auto",
    spikes: str = "auto",
    spacing: str = "auto",
    na_values: ArrayLike = (),
    keep_codes: bool = False,
    duplicates: str = "error",
    keep_twins: bool = False,
    n_jobs: int = 1,
) -> Prepared:
    """Turn a table of values, returns or prices into data for `detect`.

    Returns and prices go through `to_losses` and `garch_filter`. Values stay as they are.
    Before the filter, markets that close hours apart or on different holidays are aligned.
    A flaw that has one reading is mended and recorded, and one that has two is refused.

    Parameters
    ----------
    table : DataFrame or array of shape (n, d)
        One column a variable, oldest row first. NaN is a missing value. A column with too few
        values for the filter is left out, if two others remain.
    input : {"values", "returns", "prices", "levels"}, optional
        What the table holds. Levels, such as yields and spreads, move by their differences.
        By default it holds values, and is refused if they wander like prices.
    tail : {"lower", "upper"}, optional
        Which end is extreme. The default is the upper end of values, the rises of levels, and
        the lower end of returns and prices, that is, losses.
    units, log
        How returns are written; see `to_losses`.
    filter : bool, optional
        Whether to apply `garch_filter`. The default is yes for all but values.
    ar, gjr, student
        The model of the filter; see `garch_filter`.
    synchronise : bool
        Whether the filter looks for series that follow others by a row, as Tokyo follows New
        York, and moves the part that follows to the row of its leaders.
    stale, splits, nonpositive, gaps, spikes, spacing
        What to do with the flaws of prices and returns; see `to_losses`.
    na_values, keep_codes, duplicates
        What to do with codes for a missing value, and with repeated dates; see `to_losses`.
    keep_twins : bool
        Whether columns that make the same moves are different variables. By default they are
        refused, as one series twice.
    n_jobs : int
        Threads for the filter; see `garch_filter`.

    Returns
    -------
    Prepared

    Examples
    --------
    >>> prepared = md.prepare(md.datasets.load_markets(), "prices")
    >>> prepared.data.shape, prepared.garch.model
    ((5011, 3), 'GARCH(1,1) with a constant mean and normal errors')
    """
    kind = "values" if input is None else check_choice("input", input, INPUTS)
    filter = kind != "values" if filter is None else check_flag("filter", filter)
    policies = Policies(units, log, stale, splits, nonpositive, gaps, spikes, spacing)
    ar = check_lags(ar)
    gjr = check_flag("gjr", gjr)
    student = check_flag("student", student)
    synchronise = check_flag("synchronise", synchronise)
    n_jobs = check_jobs(n_jobs)
    if not filter and (ar or gjr or student):
        raise InputError(
            "ar, gjr and student describe the GARCH filter, which is off; leave them out, "
            "or set " + option("filter", True)
        )
    table = as_pandas(table)
    audit = Audit.of(
        table,
        na_values=na_values,
        keep_codes=keep_codes,
        duplicates=duplicates,
        keep_twins=keep_twins,
        keep_walks=input is not None,
    )
    if kind != "values" and isinstance(table, pd.DataFrame):
        refuse_one_instrument(table)
    frame, _ = admit(as_series(table), audit)
    if kind == "values":
        refuse_false_groups(frame, audit.choices)
        frame = _values(frame, tail, policies, filter, audit)
    else:
        refuse_twins(frame, audit.choices)
        frame = losses_of(frame, kind, tail, policies, audit)[0]
    garch = None
    if filter:
        frame = regular = _long_enough(frame, MIN_GARCH_ROWS + ar, audit)
        if kind != "values":
            aligned = align(frame, catches_up(policies.gaps, kind == "returns"), synchronise)
            aligned.record(audit)
            regular = aligned.evened()
        garch = checked_garch(regular, ar, gjr, student, n_jobs)
        audit.notes.append(f"Filtered each column by {garch.model}.")
    unfiltered = audit.attach(frame)
    data = audit.attach(garch.residuals) if garch else unfiltered
    if filter or (kind == "values" and filtered_columns(table)):
        data.attrs["filtered"] = True
    if kind != "values":
        data.attrs["extremes"] = unfiltered.attrs["extremes"] = extremes_of(kind, tail)
    notes = tuple(audit.notes)
    return Prepared(data, unfiltered, garch, notes, audit.to_frame(), tuple(audit.repairs))


def _values(
    frame: pd.DataFrame, tail: str | None, policies: Policies, filter: bool, audit: Audit
) -> pd.DataFrame:
    """Return the values, with the sign that makes `tail` the large ones."""
    if policies.units is not None or policies.log:
        raise InputError("units and log describe returns; set " + option("input", "returns"))
    if not isinstance(policies.splits, str) or policies != Policies(stale=policies.stale):
        raise InputError(
            "splits, spikes, nonpositive, gaps and spacing describe prices or returns; set "
            + option("input", "prices")
            + " or "
            + option("input", "returns")
        )
    if filter and policies.stale == "drop":
        frame = mask_filled_returns(frame, audit)
    if tail is None or check_choice("tail", tail, TAILS) == "upper":
        return frame
    audit.notes.append("Changed the sign of the values, so that the lowest are the extreme ones.")
    return 0.0 - frame


def _long_enough(frame: pd.DataFrame, needed: int, audit: Audit) -> pd.DataFrame:
    """Leave out the short columns, so that one recent listing does not stop a whole index."""
    short = (frame.count() < needed).to_numpy()
    if not short.any() or (~short).sum() < 2:
        return frame
    audit.repair(
        f"Left out {listing(frame.columns[short])}, with fewer than the {needed} "
        "values that the filter needs. To use all columns unfiltered, set "
        + option("filter", False)
        + "."
    )
    return frame.loc[:, ~short]
