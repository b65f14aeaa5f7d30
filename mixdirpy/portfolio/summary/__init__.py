"""What the summary of a portfolio's risk says, in order. The report has the same pieces."""

import shlex

from mixdirpy._utils.messages import keyword, phrase, spelt
from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import Item, Terms, first_note
from mixdirpy.portfolio.figures import RiskFigures
from mixdirpy.portfolio.summary import tables, wording

# The first screen lists this many assets, which leaves room for a stress below them.
FIRST_ASSETS = 8


def first_screen(risk: RiskFigures, next_step: bool = True) -> list[Item]:
    """Return the answer, one table, at most one note, and the next thing to try."""
    lines = first_note([*map(wording.sentence, [*wording.data_repairs(risk), *risk.cautions])])
    if next_step and not risk.given:
        lines.append(("Next", _next_step(risk)))
    return [*_answer(risk), wording.alignment_text(risk), Terms(lines)]


def beside(stressed: RiskFigures, risk: RiskFigures) -> list[Item]:
    """Return the first screen of a stress, without what that of its `risk` has said."""
    cautions = [wording.sentence(text) for text in stressed.cautions if text not in risk.cautions]
    return [*_answer(stressed), Terms(first_note(cautions))]


def in_detail(risk: RiskFigures) -> list[Item]:
    """Return all figures, the splits by asset and by group, and every step, repair and caution."""
    lines = []
    # A stress is read beside the risk that it stresses, which tells of the data.
    if not risk.given and not risk.period:
        lines += [("Step", step) for step in wording.data_steps(risk)]
        lines += [("Repaired", repair) for repair in risk.repairs]
    lines += [("Caution", wording.sentence(caution)) for caution in risk.cautions]
    error = wording.error_text(risk)
    return [
        wording.headline(risk),
        tables.figures(risk),
        tables.asset_table(risk),
        tables.group_table(risk),
        tables.nearest_table(risk) if risk.given else "",
        error if risk.given else f"{wording.ASSET_LEGEND} {error}",
        Terms(lines),
    ]


def _answer(risk: RiskFigures) -> list[Item]:
    """Return the headline, the largest parts and, for a stress, its probability."""
    remark = ""
    if risk.given:
        remark = f"The chance of such a shock is {wording.probability_text(risk.probability)}."
        if risk.leaders:
            remark += " Markets that close earlier count with their next close."
    return [wording.headline(risk), tables.asset_table(risk, FIRST_ASSETS, details=False), remark]


def _next_step(risk: RiskFigures) -> str:
    """Propose a shock to the asset with the largest part, in the words of the front end."""
    j = risk.by_asset.argmax()
    label = risk._history.labels[j]
    # Half a point is a large move for a yield, as 10% is for a price.
    size = 0.5 if risk._history.is_level[j] else 0.1
    # Against a short position, or a bond's, it is a rise that hurts.
    if risk._book.amounts[j] >= 0:
        size = -size
    name = label_text(label)
    quoted = shlex.quote(f"{name}={size:g}")
    step = phrase(
        f"risk.stress({{{label!r}: {size:g}}}) tries a shock, risk.hedges() finds the best"
        " trades, and print(risk.summary(details=True)) shows the method's details.",
        shell=f"add --stress {quoted} to try a shock, --report for a page with pictures, or"
        " --details for the method.",
        r=f"md_stress(risk, {spelt(keyword('moves', {name: size}))}) tries a shock,"
        " md_hedges(risk) finds the best trades, and summary(risk) shows the method's details.",
    )
    return spelt(step)
