"""The book, read from disk with no network."""

import re
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
from commands import NOTEBOOKS, PAPERS, ROOT, command, read_notebook, rows, tagged
from playwright.sync_api import expect

PROSE = """() => {
    const article = document.querySelector('article').cloneNode(true);
    article.querySelectorAll('pre, mjx-container').forEach(element => element.remove());
    return article.textContent;
}"""
CUT_OFF = """() => [...document.querySelectorAll('div.math, blockquote .math')].filter(box => {
    const room = (box.closest('blockquote') ?? box).getBoundingClientRect().width;
    return box.querySelector('mjx-math').getBoundingClientRect().width > room + 1;
}).map(box => box.textContent)"""


@pytest.fixture(scope="module")
def book(tmp_path_factory, browser):
    out = tmp_path_factory.mktemp("book")
    done = command("python", ROOT / "book/build.py", out)
    assert done.returncode == 0, done.stderr
    return out


@pytest.fixture
def visit(browser, book):
    context, remote = browser.new_context(viewport={"width": 390, "height": 800}, offline=True), []
    context.on(
        "request", lambda request: request.url.startswith("http") and remote.append(request.url)
    )

    def open_page(address):
        page = context.new_page()
        page.goto(f"{book.as_uri()}/{address}")
        page.evaluate(
            "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; fitFormulas(); }"
        )
        return page

    yield open_page
    context.close()
    assert remote == []


@pytest.mark.parametrize("name", ["index", "claims", "live", *NOTEBOOKS])
def test_a_page_on_a_phone(visit, name):
    page = visit(f"{name}.html")
    assert (page.locator("mjx-container").count() > 0) == (name != "live")
    assert page.locator("mjx-merror").count() == 0
    assert not re.findall(
        r"\$|\\[a-zA-Z(\[]|VBox|Sliders appear|object at 0x", page.evaluate(PROSE)
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate("[...document.images].every(i => i.naturalWidth && i.alt.includes(' '))")
    for link in set(page.evaluate("[...document.links].map(link => link.href)")):
        parts = urlparse(link)
        if parts.scheme == "file":
            with open(url2pathname(parts.path), encoding="utf-8") as target:  # noqa: PTH123
                assert not parts.fragment or f'id="{unquote(parts.fragment)}"' in target.read(), (
                    link
                )


def test_solutions_are_folded_and_controls_point_to_the_live_version(visit):
    page, notebook = visit("olaniyi2013.html"), read_notebook("olaniyi2013")
    assert page.get_by_text("The running notebook has sliders").count() == len(
        tagged(notebook, "widget")
    )
    answer = page.get_by_text("Infection only fades")
    expect(answer).to_be_hidden()
    page.get_by_text("Solution", exact=True).first.click()
    expect(answer).to_be_visible()


def test_every_claim_is_listed(visit):
    total = sum(len(rows(ROOT / "figures" / paper / "claims.csv")) for paper in PAPERS)
    page = visit("claims.html")
    assert page.locator("blockquote").count() == total
    assert page.evaluate(
        "[...document.querySelectorAll('blockquote')].every(c => c.getBoundingClientRect().right <= 390)"
    )


def test_search(visit):
    expect(visit("search.html?q=Lyapunov").locator("ul.search")).to_contain_text(
        "Osman", timeout=30_000
    )
