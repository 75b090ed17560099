"""The manual's examples run, and its links lead somewhere."""

import re
import runpy

import pytest

from quietloop.verification.loops.titles import TITLES
from support import EXAMPLES, ROOT, blocks, cli_process
from support.manual import PAGES


@pytest.mark.slow
def test_the_readme_shows_real_output():
    """Up to the generated scripts, whose length depends on the version of Hypothesis."""
    output = cli_process("verify", "acurex.toml", cwd=EXAMPLES).stdout
    shown, found, _ = output.partition(TITLES["same bits, generated"])
    assert found and shown in blocks("README.md", "text")[0]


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


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", PAGES[0].read_text("utf-8"), re.MULTILINE)
    assert sorted(ROOT / page for page in listed) == sorted(PAGES[1:])
