"""Pieces of HTML for a notebook and for the report. All text passes through `escaped`."""

import html
from collections.abc import Collection, Iterable

from mixdirpy.estimation.record import Record
from mixdirpy.names import printable
from mixdirpy.text.facts import Table, direction_table, facts, headline


def escaped(text: str) -> str:
    return html.escape(printable(text))


def tag(name: str, text: str) -> str:
    return f"<{name}>{escaped(text)}</{name}>"


def table_html(table: Table, left: Collection[int] = (-1,)) -> str:
    """A table whose columns are numbers, except for those at the positions `left`."""
    header, rows = table
    texts = {position % len(header) for position in left}

    def line(name: str, row: list[str]) -> str:
        cells = [
            f'<{name} style="text-align:{"left" if j in texts else "right;white-space:nowrap"}">'
            f"{escaped(cell)}</{name}>"
            for j, cell in enumerate(row)
        ]
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead>\n<tbody>{body}</tbody></table>"


def pairs_html(pairs: Iterable[tuple[str, str]]) -> str:
    left = 'style="text-align:left"'
    rows = [f"<tr><th {left}>{escaped(a)}</th><td {left}>{escaped(b)}</td></tr>" for a, b in pairs]
    return "<table><tbody>" + "\n".join(rows) + "</tbody></table>"


def list_html(items: Iterable[str]) -> str:
    return "<ul>" + "\n".join(tag("li", item) for item in items) + "</ul>"


def notebook_view(result: Record) -> str:
    pairs = facts(result) + [("Caution", caution) for caution in result.cautions]
    view = (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{tag('strong', headline(result))}</p>"
        f"{table_html(direction_table(result))}{pairs_html(pairs)}</div>"
    )
    # A notebook typesets what lies between two dollar signs, unless a tag parts them.
    return view.replace("$", "<span>$</span>")
