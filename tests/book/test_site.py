"""The built site in headless Chromium, at the widths of a laptop and a phone."""

import contextlib
import functools
import http.server
import json
import os
import re
import threading
import zipfile
from pathlib import Path
from urllib.parse import urldefrag

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect

from book.tools.browser import chromium
from book.tools.execute import Chapter

pytestmark = pytest.mark.site

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
PAGES = [CONTENTS["root"]] + [p["file"] for part in CONTENTS["parts"] for p in part["chapters"]]
CHAPTERS = [name for name in PAGES if name.startswith("notebooks/")]
# From 1,200 pixels on the page has two sidebars, so that is where a laptop's column is narrowest.
SCREENS = {"laptop": {"width": 1200, "height": 768}, "phone": {"width": 375, "height": 667}}
LONGEST_CHAPTER = 4000  # words
RELEASED = yaml.safe_load(Path(__file__).with_name("released_anchors.yml").read_text("utf-8"))

# Whatever sticks out of the article with nothing around it that scrolls.
OVERFLOWING = """() => {
    const article = document.querySelector("article.bd-article");
    const edge = Math.min(article.getBoundingClientRect().right, innerWidth) + 2;
    const scrolls = (e) => e !== article &&
        (["auto", "scroll"].includes(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
    return [...article.querySelectorAll("p, pre, img, table, svg, code, dt, mjx-math")]
        .filter((e) => e.checkVisibility() && e.getBoundingClientRect().right > edge)
        .filter((e) => !scrolls(e.parentElement))
        .map((e) => e.outerHTML.slice(0, 60) + " " + e.parentElement.textContent.slice(0, 80));
}"""
CUT_AT_THE_START = """(formulae) => formulae
    .filter((e) => [...e.querySelectorAll("mjx-c")]
        .some((c) => c.getBoundingClientRect().left < e.getBoundingClientRect().left - 2))
    .map((e) => e.textContent)"""
# Whatever needs scrolling sideways, or is cut off. Only code on a phone may scroll.
CLIPPED = """() => [...document.querySelectorAll("article *:not(mjx-container *, svg *)")]
    .filter((e) => e.checkVisibility() && e.clientWidth > 1 && e.scrollWidth > e.clientWidth + 2)
    .filter((e) => getComputedStyle(e).overflowX !== "visible")
    .filter((e) => innerWidth > 600 || !e.matches("pre:not(.cell_output *)"))
    .map((e) => `${e.scrollWidth} px in ${e.clientWidth}: ${e.textContent.trim().slice(0, 80)}`)"""
SQUEEZED = """(cells) => cells
    .filter((e) => e.clientWidth < 90 && e.innerText.split(" ").length > 5)
    .map((e) => e.innerText)"""
PROSE = """() => {
    const article = document.querySelector("article.bd-article").cloneNode(true);
    article.querySelectorAll("pre, code, .py, mjx-container, script").forEach((e) => e.remove());
    return article.textContent;
}"""


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def address():
    assert (SITE / "index.html").exists(), "There is no site to check. Run `make book` first."
    handler = functools.partial(QuietHandler, directory=SITE)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(params=SCREENS)
def page(request, browser, address):
    """A tab that fails its test on any error, and on any request that would leave the site."""
    context = browser.new_context(viewport=SCREENS[request.param], base_url=address)
    page, faults = context.new_page(), []

    def refuse(route):
        faults.append(f"loads {route.request.url} from outside")
        route.abort()

    page.route(re.compile(f"^(?!{re.escape(address)})"), refuse)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("response", lambda reply: reply.status >= 400 and faults.append(reply.url))
    yield page
    context.close()
    assert faults == []


@functools.cache
def anchors(path):
    return set(re.findall(r'id="([^"]+)"', path.read_text(encoding="utf-8")))


def visit(page, name):
    page.goto(f"{name}.html")
    if page.locator("article .math").count():
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => null)")


@pytest.mark.parametrize("name", PAGES)
def test_a_page_renders_its_maths_and_figures_within_the_screen(page, name):
    visit(page, name)
    page.evaluate(
        """() => document.querySelectorAll("article details, article .toggle-hidden")
            .forEach((e) => { e.open = true; e.classList.remove("toggle-hidden"); })"""
    )
    assert page.locator("article .math:not(:has(mjx-container))").all_text_contents() == []
    # MathJax sets an unknown command in red, and anything worse as an error.
    errors = page.locator("mjx-merror, mjx-mtext[style*='color: red']")
    assert errors.evaluate_all("all => all.map(e => e.closest('.math').textContent)") == []
    raw = r".{0,30}(?:\$|\\[a-zA-Z]{2,}|\{\{|:::|\*\*|\]\().{0,30}"
    assert re.findall(raw, page.evaluate(PROSE)) == []

    images = page.locator("article img")
    unlabelled = "all => all.filter(e => !e.naturalWidth || !e.alt.includes(' ')).map(e => e.src)"
    assert images.evaluate_all(unlabelled) == []
    assert page.locator("article figure:has(figcaption) img").count() == images.count()

    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert page.evaluate(OVERFLOWING) == []
    assert page.locator("article div.math").evaluate_all(CUT_AT_THE_START) == []
    with contextlib.suppress(BrowserTimeout):  # fit.js shrinks a formula once it is in view
        page.wait_for_function(f"({CLIPPED})().length === 0", timeout=5000, polling=200)
    assert page.evaluate(CLIPPED) == []
    assert page.locator("article table.table td").evaluate_all(SQUEEZED) == []


@pytest.mark.parametrize("wide", ["pre", ".cell_output pre", ".text_html td"])
def test_the_check_notices_what_scrolls_sideways(page, wide):
    visit(page, "notebooks/your_data")
    stretch = "(e) => { e.style.whiteSpace = 'pre'; e.textContent = 'stretched '.repeat(30); }"
    page.locator(f"article {wide}:visible").first.evaluate(stretch)
    allowed = wide == "pre" and page.viewport_size == SCREENS["phone"]
    assert bool(page.evaluate(CLIPPED)) != allowed


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_is_one_lecture(name):
    """Its prose and outputs count, solutions included, and its code does not."""
    texts = []
    for cell in Chapter(ROOT, ROOT / f"{name}.ipynb").executed().cells:
        texts += [cell.source] if cell.cell_type == "markdown" else []
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text")})
            if "image/png" not in data:
                texts.append(data.get("text/markdown") or data.get("text/plain", ""))
    assert 1000 < len(" ".join(texts).split()) <= LONGEST_CHAPTER


@pytest.mark.parametrize("name", PAGES)
def test_each_link_within_the_site_has_a_target(name):
    path = SITE / f"{name}.html"
    for link in re.findall(r'<a [^>]*href="(?!\w+:)([^"]+)"', path.read_text(encoding="utf-8")):
        file, anchor = urldefrag(link)
        target = path.parent / file if file else path
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("name", RELEASED)
def test_each_released_link_arrives(name):
    path = SITE / f"{name}.html"
    script = re.search(r"const MOVED = (.*);", path.read_text(encoding="utf-8"))
    moved = json.loads(script[1]) if script else {}
    lost = []
    for old in RELEASED[name]:
        file, anchor = urldefrag(moved.get(old, f"#{old}"))
        target = path.parent / file if file else path
        if anchor not in {"", *anchors(target)}:
            lost.append(old)
    assert lost == []


def test_a_retired_anchor_leads_to_its_successor(page):
    page.goto("book/introduction.html#the-route")
    page.wait_for_url("**/introduction.html#the-chapters")
    expect(page.locator("#the-chapters > h2")).to_be_in_viewport()


def test_the_first_screen_poses_the_problem_and_the_answer_comes_before_any_symbol(page):
    visit(page, PAGES[0])
    expect(page.locator("article strong", has_text="How much should she")).to_be_in_viewport()
    answer = page.locator("article strong", has_text="half in shares").bounding_box()
    routes = page.locator("#three-routes .sd-card")
    assert routes.count() == 3
    first_symbol = page.locator("article :is(.math, pre)").first.bounding_box()
    assert answer["y"] < routes.last.bounding_box()["y"] < first_symbol["y"]


def test_the_api_reference_shows_nothing_private_and_no_sentence_as_a_type():
    page = BeautifulSoup((SITE / "book/api.html").read_text(encoding="utf-8"), "html.parser")
    assert re.findall(r"(?<![\w)\]])_+[a-z]\w+", page.article.get_text()) == []
    fields = page.select("dl.py.property dl.field-list > dt")
    assert [field.parent.get_text() for field in fields if "Type" in field.get_text()] == []
    assert "could gain" in page.find(id="rvm.Result.gap").find_next("p").get_text()


def test_the_api_reference_shows_no_raw_default_and_says_which_numbers_are_the_papers():
    page = BeautifulSoup((SITE / "book/api.html").read_text(encoding="utf-8"), "html.parser")
    assert [line.get_text() for line in page.select("dt.sig") if "<" in line.get_text()] == []
    number = re.compile(r"(?<!\w)\((?:\d\.\d+[a-z]?|A1|(?:P-)?RVM)\)|[A-Z][a-z]+ \d\.\d")
    assert "ndarray[" not in page.article.get_text()
    paragraphs = [paragraph.get_text() for paragraph in page.select("article p")]
    assert [text for text in paragraphs if number.search(text) and "paper" not in text] == []


def test_the_menu_and_the_next_link_lead_on(page):
    visit(page, PAGES[0])
    if page.viewport_size == SCREENS["phone"]:
        page.locator(".primary-toggle:visible").click()
    page.locator(f"nav.bd-links a[href$='{CHAPTERS[0]}.html']").click()
    page.wait_for_url(f"**/{CHAPTERS[0]}.html")
    page.locator("a.right-next").click()
    page.wait_for_url(f"**/{CHAPTERS[1]}.html")


def test_search_finds_a_chapter(page):
    visit(page, PAGES[0])
    page.locator(".search-button__button:visible").first.click()
    box = page.locator("input[type=search]:visible")
    box.fill("ladder")
    box.press("Enter")
    page.wait_for_url("**/search.html?q=ladder")
    expect(page.locator("#search-results a[href*='notebooks/milp.html']").first).to_be_visible()


def test_a_solution_opens_to_show_its_executed_code(page):
    visit(page, "notebooks/portfolio")
    solution = page.locator(".solution:has(.cell_output)").first
    closed = solution.bounding_box()["height"]
    assert closed < 80
    solution.locator("> .admonition-title").click()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    expect(solution.locator(".cell_output").first).to_be_visible()
    assert solution.bounding_box()["height"] > 3 * closed


def test_the_slider_redraws_all_four_panels(page):
    visit(page, "book/explorer")
    panels, value = page.locator(".explorer-panels svg"), page.locator(".explorer-readout strong")
    drawn = "all => all.map(e => e.innerHTML)"
    widest, before = float(value.inner_text()), panels.evaluate_all(drawn)
    page.locator("#explorer-kappa").press("Home")
    expect(page.locator("#explorer-kappa-value")).to_have_text("0.37")
    after = panels.evaluate_all(drawn)
    assert len(after) == 4 and all(old != new for old, new in zip(before, after, strict=True))
    assert "NaN" not in "".join(before + after)
    assert widest == pytest.approx(0.643101, abs=1e-4) and float(value.inner_text()) > widest


def test_each_chapter_downloads_as_its_notebook(page):
    visit(page, "notebooks/portfolio")
    page.get_by_label("Download this page").click()
    link = page.locator("a.btn-download-source-button")
    expect(link).to_be_visible()
    assert link.get_attribute("href") == "../_sources/notebooks/portfolio.ipynb"
    for name in CHAPTERS:
        served = nbformat.reads(page.request.get(f"_sources/{name}.ipynb").text(), as_version=4)
        assert served == nbformat.read(ROOT / f"{name}.ipynb", as_version=4)


def test_all_the_notebooks_download_as_one_file(page):
    visit(page, PAGES[0])
    page.get_by_label("Download this page").click()
    expect(page.locator("a.btn-download-notebooks-button")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="download the notebooks").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        for name in [*CHAPTERS, "book/one_page", "book/notes_model"]:
            packed = archive.read(f"rvm-notebooks/{name}.ipynb")
            assert packed == (ROOT / f"{name}.ipynb").read_bytes()


def test_launch_buttons_appear_only_with_a_repository():
    configured = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))["repository"]["url"]
    html = (SITE / "notebooks/portfolio.html").read_text(encoding="utf-8")
    repository = os.environ.get("RVM_REPOSITORY") or configured
    assert ("mybinder.org/v2" in html) == bool(repository)
    assert ("colab.research.google.com" in html) == repository.startswith("https://github.com/")
