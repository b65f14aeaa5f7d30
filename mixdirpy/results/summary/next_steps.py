"""The last lines of a first screen: one note, and what to try next in the user's own names."""

from collections.abc import Sequence

from mixdirpy._utils.messages import keyword, phrase, spelt
from mixdirpy._utils.names import counted
from mixdirpy._utils.text import WIDTH
from mixdirpy.results import diagnostics
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary.finding import thresholds_of, tightness_by_group

# A note is cut to two lines, less the room for its label and for the count of the others.
NOTE_WIDTH = 2 * WIDTH - 50
DETAILS = phrase(
    "print(result.summary(details=True)) shows the method and every note.",
    shell="--details shows the method and every note.",
    r="summary(result) shows the method and every note.",
)


def note(findings: Findings, warnings: Sequence[str] = ()) -> list[tuple[str, str]]:
    """Return the line for the first repair, or else the first doubt. It counts the others."""
    every = [*findings.repairs, *warnings, *diagnostics.cautions(findings)]
    notes = list(dict.fromkeys(map(spelt, every)))
    if not notes:
        return []
    text = notes[0]
    end = max(text.rfind(stop, 0, NOTE_WIDTH) for stop in (". ", "; "))
    if len(text) > 2 * WIDTH and end > 0:
        text = text[:end] + (" and more" if text[end] == ";" else "")
    others = f" (The details have {counted(len(notes) - 1, 'more note')}.)" if notes[1:] else ""
    return [("Note", text.rstrip(".") + "." + others)]


def next_steps(findings: Findings, level: float) -> list[tuple[str, str]]:
    """Return the lines for a question to try on the tightest group, and for the details."""
    return [("Next", spelt(_question(findings, level))), ("More", spelt(DETAILS))]


def _question(findings: Findings, level: float) -> str:
    tightness = tightness_by_group(findings, level)
    pair = max(tightness, key=tightness.__getitem__, default=findings.labels)[:2]
    thresholds = thresholds_of(findings, pair, level) if findings.per_year else {}
    if not thresholds:
        event = spelt(keyword("variables", list(pair)) + ", " + keyword("level", 0.999))
        return phrase(
            f"result.probability({event}) asks about a rarer event.",
            shell="add --report report.html for a page with pictures.",
            r=f"predict(result, {event}) asks about a rarer event.",
        )
    side = "below" if findings.lower else "above"
    event = spelt(keyword(side, {label: _short(value) for label, value in thresholds.items()}))
    return phrase(
        f"result.annual_probability({event}) answers in years.",
        shell=f"add --years 10,100 {event} for answers in years.",
        r=f"md_annual_probability(result, {event}) answers in years.",
    )


def _short(value: float) -> float:
    """Return three significant digits, as a whole number if they make one."""
    short = float(f"{value:.3g}")
    return int(short) if short.is_integer() else short
