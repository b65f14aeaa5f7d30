"""Pieces of HTML for a notebook and for the report. All text passes through `escaped`."""

import html
from collections.abc import Collection, Iterable

from mixdirpy._utils.names import direction_text, printable
from mixdirpy.records.nesting import nested
from mixdirpy.records.record import Record
from mixdirpy.text import group_tables
from mixdirpy.text.outline import Item, Terms, outline


def escaped(text: str) -> str:
    return html.escape(printable(text))


def tag(name: str, text: str) -> str:
    return f"<{name}>{escaped(text)}</{name}>"


def table_html(table: group_tables.Table, left: Collection[int] = (-1,)) -> str:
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


def details(title: str, content: str) -> str:
    """Content that opens on a click, with no script."""
    return f"<details>{tag('summary', title)}{content}</details>"


def members_html(result: Record) -> str:
    """Every group with all its variables, if the table leaves some out."""
    name = group_tables.namer(result)
    depths = nested(result.groups)
    if not group_tables.left_out(result) and all(
        name(one) == direction_text(one) for one in depths
    ):
        return ""
    rows = [
        [group_tables.status_text(result, one), str(len(one)), "· " * depth + direction_text(one)]
        for one, depth in depths.items()
    ]
    return details(
        "Every group, with all its variables", table_html((["status", "size", "variables"], rows))
    )


def item_html(item: Item) -> str:
    if isinstance(item, Terms):
        return pairs_html(item.pairs) if item.pairs else ""
    return item and tag("p", item) if isinstance(item, str) else table_html(item)


def notebook_view(result: Record) -> str:
    headline, *items = outline(result, None, group_tables.LEVEL)
    parts = [f"<p>{tag('strong', str(headline))}</p>", *map(item_html, items), members_html(result)]
    view = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
    # A notebook typesets what lies between two dollar signs, unless a tag parts them.
    return view.replace("$", "<span>$</span>")
