"""The parts of a report as HTML, for a notebook. All text is escaped."""

from collections.abc import Iterable
from html import escape

from rich.text import Text

from quietloop.display.render import Notes, Part, Table

_CSS = {
    "bold": "font-weight:bold",
    "green": "color:#2da44e",
    "red": "color:#e5534b",
    "yellow": "color:#bf8700",
}


def as_html(parts: Iterable[Part]) -> str:
    return f'<div class="quietloop">{"".join(map(_part, parts))}</div>'


def _part(part: Part) -> str:
    if isinstance(part, Table):
        head = _row("th", part.headers) if part.headers else ""
        body = "".join(_row("td", row) for row in part.rows)
        title = _element("p", Text(part.title, "bold")) if part.title else ""
        return f"{title}<table><thead>{head}</thead><tbody>{body}</tbody></table>\n"
    if isinstance(part, Notes):
        return f"<ul>{''.join(_element('li', line) for line in part.lines)}</ul>\n"
    return _element("p", part)


def _row(tag: str, cells: Iterable[str | Text]) -> str:
    return f"<tr>{''.join(_element(tag, cell) for cell in cells)}</tr>\n"


def _element(tag: str, text: str | Text) -> str:
    words = str(text.style).split() if isinstance(text, Text) else []
    style = ["text-align:left", "white-space:pre-line", *(_CSS[w] for w in words if w in _CSS)]
    return f'<{tag} style="{";".join(style)}">{escape(str(text))}</{tag}>'
