"""The anchors of a page, read from its source, and the successors of those that it has retired."""

import ast
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

import yaml
from docutils.nodes import make_id

from book.tools import markup
from book.tools.execute import read

HEADING = re.compile(r"^#{1,6} +(?P<title>.+)", re.MULTILINE)


class RedirectError(Exception):
    """A file in book/redirects names a page or an anchor that does not exist."""


def headings(text: str) -> Iterator[str]:
    for match in markup.outside_code(HEADING, text):
        yield make_id(re.sub(r"\]\([^)]*\)|[$`*\[]", "", match["title"]))


def figure_names(code: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("show_figure"):
            for keyword in node.keywords:
                if keyword.arg == "name" and isinstance(keyword.value, ast.Constant):
                    yield str(keyword.value.value)


def anchors(page: Path) -> list[str]:
    """The ids that the built page gives its headings, boxes, exercises and named figures."""
    if page.suffix == ".md":
        return list(headings(page.read_text(encoding="utf-8")))
    found: list[str] = []
    for cell in read(page).cells:
        if cell.cell_type == "code":
            names = figure_names(cell.source)
            found += [markup.slug(f"{page.stem} figure {name}") for name in names]
            continue
        if lead := markup.LEAD.match(cell.source.strip()):
            found += markup.labels(lead, page.stem)
        found += headings(cell.source)
    return found


def find_page(root: Path, name: str) -> Path | None:
    """The source of the page with this name. No two pages share one."""
    paths = [root / "notebooks" / f"{name}.ipynb"]
    paths += [root / "book" / f"{name}{suffix}" for suffix in (".ipynb", ".md")]
    return next((path for path in paths if path.exists()), None)


def chapters(root: Path) -> list[str]:
    """The names of the numbered chapters, in order."""
    parts = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8")).get("parts", [])
    pages = [page for part in parts if part.get("numbered") for page in part["chapters"]]
    return [Path(page["file"]).name for page in pages]


def as_built(anchor: str, page: Path) -> str:
    """An anchor as a link spells it, `theorem-4-1` or `The-dual`, turned into the page's id."""
    if anchor.startswith(("rvm.", "module-")):  # an entry of the API reference
        return anchor
    if markup.LABEL.fullmatch(anchor.lower()) and page.suffix == ".ipynb":
        return markup.slug(f"{page.stem} {anchor}")
    return make_id(anchor)


def redirects(page: Path) -> dict[str, str]:
    """Each retired anchor of a page, with the address of its successor as seen from that page."""
    root = page.parent.parent
    file = root / "book" / "redirects" / f"{page.stem}.yml"
    if not file.exists():
        return {}
    moved = {}
    for old, new in (yaml.safe_load(file.read_text(encoding="utf-8")) or {}).items():
        name, _, anchor = (f"{new}#" if new.endswith(".html") else new).rpartition("#")
        target = find_page(root, Path(name).stem) if name else page
        if target is None:
            raise RedirectError(f"book/redirects/{file.name}: there is no page {name}.")
        anchor = as_built(anchor, target)
        if anchor and not anchor.startswith("rvm.") and anchor not in anchors(target):
            raise RedirectError(
                f"book/redirects/{file.name}: {target.name} has no anchor {anchor}. "
                f"It has {', '.join(anchors(target))}."
            )
        built = f"{target.parent.name}/{target.stem}.html"
        address = "" if target == page else posixpath.relpath(built, page.parent.name)
        moved[as_built(old, page)] = f"{address}#{anchor}"
    return moved
