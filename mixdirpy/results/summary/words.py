"""The words for a fit's rows and extremes, which depend on what the data are."""

from mixdirpy._utils.names import level_text, rounded
from mixdirpy.results.findings import Findings

# For each kind of extremes that `prepare` makes: what the variables do, and what one move is.
MOVES = {
    "losses": ("lose", "loss"),
    "gains": ("gain", "gain"),
    "rises": ("rise", "rise"),
    "falls": ("fall", "fall"),
}
# What one row is, by the least and the most rows in a year. Markets open on about 250 days.
ROW_NOUNS = {"year": (0.9, 1.1), "month": (11.5, 12.5), "week": (50, 53), "day": (230, 367)}


def row_noun(findings: Findings) -> str:
    """Return what one row is, such as "day", "event" or, if that is not known, "row"."""
    if findings.time is not None:
        count, _, noun = findings.time.calendar.span_text(1).partition(" ")
        return noun if count == "1" else "row"
    per_year = findings.per_year or 0
    nouns = [noun for noun, (least, most) in ROW_NOUNS.items() if least <= per_year <= most]
    if findings.rows_are_events and nouns != ["year"]:
        return "event"
    return nouns[0] if nouns else "row"


def together(findings: Findings) -> str:
    """Return what the variables of a group do, such as "lose together"."""
    if findings.extremes in MOVES:
        return f"{MOVES[findings.extremes][0]} together"
    return "are low together" if findings.lower else "are high together"


def quantile_text(findings: Findings, level: float) -> str:
    """Return a level as a quantile of the data in their own sign, such as "1%" for low values."""
    return level_text(1 - level if findings.lower else level)


def being_extreme(findings: Findings, level: float) -> str:
    """Return what one variable does at a level, such as "has a 1-in-100-day loss"."""
    if findings.extremes in MOVES:
        noun = row_noun(findings)
        unit = "" if noun == "row" else f"-{noun}"
        return f"has a 1-in-{rounded(1 / (1 - level))}{unit} {MOVES[findings.extremes][1]}"
    verb = "falls below" if findings.lower else "passes"
    return f"{verb} its {quantile_text(findings, level)} level"
