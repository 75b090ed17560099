"""The manual is complete and up to date, and its links lead somewhere."""

import re
import runpy

from quietloop.verification.loops.titles import TITLES
from support import ROOT
from support.manual import MANUAL, PAGES


def test_every_check_is_listed_with_its_title_and_name():
    page = (ROOT / "docs/reference/checks.md").read_text("utf-8")
    rows = [f"| {title} | `{name}` |" for name, title in TITLES.items() if "require." not in name]
    assert rows and not [row for row in rows if row not in page]


def test_the_generated_tables_are_up_to_date():
    """If not, `make docs`."""
    filled = runpy.run_path(str(ROOT / "docs/tables.py"))["filled"]
    pages = [text for page in PAGES if "<!-- make docs" in (text := page.read_text("utf-8"))]
    assert len(pages) == 2 and [filled(text) for text in pages] == pages


def test_links_lead_to_files():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert links and not [link for link in links if not link.exists()]


def test_links_lead_to_headings():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = [
        (page.parent / (target or page.name), anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text("utf-8"))
    ]
    assert links and not [(page, anchor) for page, anchor in links if anchor not in anchors(page)]


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))
    assert sorted([index, *(index.parent / page for page in listed)]) == MANUAL


def test_the_code_names_only_pages_that_exist():
    folders = "host", "verification", "bindings", "firmware", "examples", "evidence"
    files = (path for name in folders for path in (ROOT / name).rglob("*"))
    texts = (p.read_text("utf-8") for p in files if p.suffix in (".py", ".c", ".h", ".toml"))
    named = {page for text in texts for page in re.findall(r"(?<![\w/])docs/[\w/-]+\.md", text)}
    assert named and not [page for page in named if not (ROOT / page).exists()]
