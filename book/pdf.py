"""Print the built site as one PDF, with its solutions and proofs open.

The pages are joined into one document first, so that a link between them stays inside the file.
"""

import argparse
import html
import posixpath
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import yaml
from bs4 import BeautifulSoup, Tag

from book.build import ROOT
from book.tools.browser import chromium
from rvm.errors import InputError
from rvm.files import write_atomically

STYLES = ("pygments.css", "book.css", "explorer.css", "print.css")
TEXT_WIDTH = 643  # pixels: A4 less the margins of print.css
# Paper does not scroll, so whatever is too wide is set smaller.
SHRINK_TO_FIT = """() => {
    const scales = [...document.querySelectorAll("div.math mjx-container, table")]
        .map((e) => [e, e.parentElement.clientWidth / Math.max(e.scrollWidth, e.offsetWidth)]);
    for (const [element, scale] of scales) if (scale < 1) element.style.zoom = 0.99 * scale;
}"""
FILL_IN_PAGES = """(pages) => document.querySelectorAll(".contents a")
    .forEach((a) => { a.lastChild.textContent = pages[a.hash.slice(1)]; })"""


@dataclass(frozen=True)
class Page:
    """A page of the site, with the caption of the part that it opens, if it opens one."""

    path: str
    soup: BeautifulSoup
    part: str = ""

    @property
    def article(self) -> Tag:
        return self.soup.select("article.bd-article")[0]


def read_pages(site: Path) -> list[Page]:
    """The landing page, and then the others in the order of its menu."""

    def load(path: str, part: str = "") -> Page:
        text = (site / path).read_text(encoding="utf-8")
        return Page(path, BeautifulSoup(text, "html.parser"), part)

    (path,) = re.findall(
        r"url=([^\"]+)", (site / "index.html").read_text(encoding="utf-8")
    )
    pages, part = [load(path)], ""
    for entry in pages[0].soup.select(
        "nav.bd-links :is(.caption-text, li.toctree-l1 > a)"
    ):
        if entry.name != "a":
            part = entry.get_text()
        elif entry["href"] != "#":
            pages.append(load(resolve(path, str(entry["href"])), part))
            part = ""
    return pages


def resolve(page: str, address: str) -> str:
    """The path within the site to which an address on this page leads."""
    path = unquote(urlsplit(address).path)
    return (
        posixpath.normpath(posixpath.join(posixpath.dirname(page), path))
        if path
        else page
    )


def joint_id(page: str, anchor: str = "") -> str:
    return re.sub(
        r"[^A-Za-z0-9]", "-", f"{page.removesuffix('.html')}--{anchor}"
    )


def prepare(page: Page, site: Path, printed: set[str]) -> None:
    """Make a page's article fit to join the others."""
    article = page.article
    for cell in article.select("details.hide"):
        if not cell.find_parent(class_="solution"):  # folded checks and drawing
            cell.decompose()
    for clutter in article.select(
        ".headerlink, .toctree-wrapper, script, details.hide > summary"
    ):
        clutter.decompose()
    for cell in article.select("div.cell"):
        if (
            not cell.get_text(strip=True) and not cell.img
        ):  # it would part a heading from its text
            cell.decompose()
    for details in article.select("details"):
        details["open"] = ""
    for element in article.select("[id]"):
        element["id"] = joint_id(page.path, str(element["id"]))
    article["id"] = joint_id(page.path)
    for image in article.select("img"):
        image["src"] = (site / resolve(page.path, str(image["src"]))).as_uri()
    for link in article.select("a[href]"):
        address = urlsplit(str(link["href"]))
        if address.scheme:
            continue
        target = resolve(page.path, str(link["href"]))
        if target in printed:
            link["href"] = f"#{joint_id(target, unquote(address.fragment))}"
        else:  # an image at full size, or a download
            link.unwrap()


def contents(pages: list[Page]) -> str:
    """Every page and the sections of the chapters, each with room for its page number."""
    lines = []
    for page in pages:
        if page.part:
            lines.append(f'<p class="part">{html.escape(page.part)}</p>')
        for heading in page.article.select(
            "h1, h2" if "notebooks/" in page.path else "h1"
        ):
            (section, *_) = heading.find_parents(id=True)
            title = (
                f"<span>{html.escape(heading.get_text())}</span><span></span>"
            )
            lines.append(
                f'<a class="{heading.name}" href="#{section["id"]}">{title}</a>'
            )
    return f'<nav class="contents"><h1>Contents</h1>{"".join(lines)}</nav>'


def document(site: Path) -> str:
    """The whole book as one page of HTML."""
    pages = read_pages(site)
    for page in pages:
        prepare(page, site, {page.path for page in pages})
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    static, title = site / "_static", html.escape(config["title"])
    head = [
        f'<link rel="stylesheet" href="{(static / name).as_uri()}">'
        for name in STYLES
    ]
    scripts = [static / "explorer.js", *static.glob("mathjax/tex-chtml.js")]
    head += [f'<script src="{script.as_uri()}"></script>' for script in scripts]
    return f"""<!doctype html><html lang="en" data-theme="light"><meta charset="utf-8">
        <title>{title}</title>
        <script>MathJax = {{options: {{ignoreHtmlClass: "tex2jax_ignore", enableMenu: false,
            processHtmlClass: "math|output_area"}}}};</script>{"".join(head)}
        <body class="bd-content"><header class="cover"><p class="title">{title}</p>
        <p>By {html.escape(config["author"])}</p><p>{config["html"]["extra_footer"]}</p>
        <p>The code that only checks or draws is left out here. The notebooks have all of it.</p>
        </header>{contents(pages)}{"".join(str(page.article) for page in pages)}"""


def page_numbers(pdf: bytes) -> dict[str, int]:
    """The page of each link's target. Chromium writes its pages in order, and both in the clear."""
    pages = re.findall(rb"(\d+) 0 obj\s*<<\s*/Type /Page\s", pdf)
    targets = re.findall(rb"/([\w-]+) \[(\d+) 0 R /XYZ", pdf)
    return {name.decode(): pages.index(page) + 1 for name, page in targets}


def print_site(site: Path) -> bytes:
    """Print twice, since only the first printing tells which page each section falls on."""
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        file = Path(folder, "book.html")
        file.write_text(document(site), encoding="utf-8")
        tab = browser.new_page(viewport={"width": TEXT_WIDTH, "height": 900})
        tab.emulate_media(media="print")
        tab.goto(file.as_uri(), timeout=0)
        tab.evaluate(
            "MathJax.startup.promise.then(() => document.fonts.ready).then(() => null)"
        )
        tab.evaluate(SHRINK_TO_FIT)
        tab.evaluate(
            FILL_IN_PAGES, page_numbers(tab.pdf(prefer_css_page_size=True))
        )
        return tab.pdf(
            prefer_css_page_size=True,
            print_background=True,
            outline=True,
            tagged=True,
        )


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m book.pdf", description=__doc__.split("\n")[0]
    )
    parser.add_argument(
        "--site", type=Path, default=ROOT / "_build/html", help="the built site"
    )
    parser.add_argument(
        "--output", type=Path, default=ROOT / "_build/rvm-book.pdf"
    )
    arguments = parser.parse_args()
    if not (arguments.site / "index.html").is_file():
        parser.error(
            f"there is no site in {arguments.site}. Run `make book` first"
        )
    if not arguments.output.parent.is_dir() or arguments.output.is_dir():
        parser.error(
            f"--output must name a file in a folder that exists, not {arguments.output}"
        )
    try:
        write_atomically(arguments.output, print_site(arguments.site.resolve()))
    except (OSError, InputError) as error:
        print(error, file=sys.stderr)
        return 1
    print(f"Wrote {arguments.output}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
