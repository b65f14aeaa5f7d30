"""Pieces of HTML for a notebook and for the report. All text passes through `escaped`."""

import html
from collections.abc import Iterable

from mixdirpy._utils.names import printable
from mixdirpy._utils.text import Item, Table, Terms, word_columns


def escaped(text: str) -> str:
    return html.escape(printable(text))


def tag(name: str, text: str) -> str:
    return f"<{name}>{escaped(text)}</{name}>"


def table_html(table: Table) -> str:
    header, rows = table
    words = word_columns(table)

    def line(name: str, row: list[str]) -> str:
        cells = [
            f'<{name} style="text-align:{"left" if words[j] else "right;white-space:nowrap"}">'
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


def details(title: str, content: str) -> str:
    """Return content that opens on a click, with no script."""
    return f"<details>{tag('summary', title)}{content}</details>"


def item_html(item: Item) -> str:
    if isinstance(item, Terms):
        return pairs_html(item.pairs) if item.pairs else ""
    return item and tag("p", item) if isinstance(item, str) else table_html(item)


def notebook_html(content: str) -> str:
    """Return content that a notebook will not typeset, as it would between two dollar signs."""
    view = f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
    return view.replace("$", "<span>$</span>")
