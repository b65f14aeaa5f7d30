"""The parts of a summary, laid out as HTML."""

from mixdirpy._utils.text import Terms, as_html, details, tag


def test_text_is_escaped_once_at_any_depth():
    odd = "<b>&"
    parts = [odd, ([odd], [[odd]]), Terms([(odd, odd)]), tag("h3", odd)]
    page = as_html([details(odd, *parts), "", Terms([])])
    assert page.count("&lt;b&gt;&amp;") == 7 and "<b>" not in page
    assert page.startswith("<details>") and page.endswith("</details>")
