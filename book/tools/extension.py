"""The Sphinx extension that gives each page its outputs, boxes, citations and quoted values.

Because the notebooks are run from here, `jupyter-book build .` makes the same book as `make book`.
"""

import inspect
import json
import os
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.inspect import stringify_signature
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

from book import colab
from book.tools import anchors, archive, layout, markup
from book.tools.execute import Chapter, ChapterError, run_all

logger = logging.getLogger(__name__)


@dataclass
class RoundBrackets(AuthorYearReferenceStyle):
    """Cite as Pratt (1964), the way the notebooks spell it."""

    bracket_textual: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))


def add_repository_buttons(app: Sphinx, config: Config) -> None:
    """Offer the source and Binder only if the book knows where its repository is."""
    options = config.html_theme_options
    address = os.environ.get("RVM_REPOSITORY") or options.get("repository_url")
    options["repository_url"] = colab.clean(address or "")
    options["use_repository_button"] = bool(address)
    binder = {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"}
    options["launch_buttons"] = binder if address else {}


def add_buttons(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    """Add Colab to the theme's menu of launchers, and all the notebooks to its downloads."""
    menus = {menu.get("label"): menu.get("buttons") for menu in context.get("header_buttons", [])}
    address = colab.button_address(app.config.html_theme_options["repository_url"], page)
    if address and "launch-buttons" in menus:
        button = {"type": "link", "text": "Colab", "tooltip": "Launch on Colab", "url": address}
        menus["launch-buttons"].append(button | {"icon": "_static/images/logo_colab.png"})
    if "download-buttons" in menus:
        button = {"type": "link", "text": ".zip", "tooltip": "Download all the notebooks"}
        button |= {"url": context["pathto"](archive.NAME, 1), "icon": "fas fa-file-zipper"}
        menus["download-buttons"].append(button | {"label": "download-notebooks-button"})


def write_archive(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        chapters = [page for page in app.env.collect_relations() if page.startswith("notebooks/")]
        archive.write(Path(app.srcdir), Path(app.outdir), chapters)


def run_notebooks(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    """Run the notebooks that the pages are or quote, and have every page read again."""
    root = Path(app.srcdir)
    pages = [Path(env.doc2path(name)) for name in sorted(env.found_docs)]
    notebooks = {page for page in pages if page.suffix == ".ipynb"}
    for page in pages:
        quoted = markup.quoted_chapters(page.read_text(encoding="utf-8"))
        notebooks |= {path for name in quoted if (path := notebook_path(root, name))}
    try:
        chapters = [Chapter(root, path) for path in sorted(notebooks)]
        run_all(chapters, keep_outputs=bool(os.environ.get("RVM_KEEP_OUTPUTS")))
    except ChapterError as error:
        raise SystemExit(f"\n{error}") from None
    recorded.cache_clear()
    return sorted(env.found_docs)


def notebook_path(root: Path, name: str) -> Path | None:
    path = anchors.find_page(root, name)
    return path if path and path.suffix == ".ipynb" else None


@cache
def recorded(root: Path, name: str) -> dict[str, Any]:
    path = notebook_path(root, name)
    return markup.recorded(Chapter(root, path).executed()) if path else {}


def convert_page(app: Sphinx, docname: str, source: list[str]) -> None:
    root, path = Path(app.srcdir), Path(app.env.doc2path(docname))
    chapters = anchors.chapters(root)

    def quote(match: re.Match) -> str:
        values = recorded(root, match["chapter"])
        if match["name"] not in values:
            logger.warning(
                f"{match[0]}: that chapter records only {list(values)}", location=docname
            )
            return "?"
        return format(values[match["name"]], match["format"] or "")

    def convert(text: str) -> str:
        text = markup.number_exercises(text, path.stem, chapters)
        return markup.links(markup.substitute(markup.QUOTE, quote, text), path.stem)

    if path.suffix != ".ipynb":
        source[0] = convert(source[0])
        return
    notebook = Chapter(root, path).executed()
    notebook.cells = list(markup.book_cells(notebook, path.stem))
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = convert(cell.source)
    notebook.nbformat_minor = nbformat.v4.nbformat_minor
    source[0] = nbformat.writes(notebook)


def forward_old_links(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    """Send a reader who follows a link to a retired anchor on to its successor."""
    if doctree is None:
        return
    try:
        moved = anchors.redirects(Path(app.env.doc2path(page)))
    except anchors.RedirectError as error:
        if app.config.nitpicky:
            logger.warning(str(error))
        return
    if moved:
        app.add_js_file(None, body=f"const MOVED = {json.dumps(moved)};")
        app.add_js_file("redirects.js")


def keep_colons(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list) -> None:
    """Napoleon reads a property's docstring as "type: text", so give each an empty type."""
    if what == "property" and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def shorten_types(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list) -> None:
    """Give an attribute's type as `ndarray` or `Lottery | None`, without modules or parameters."""
    for i, line in enumerate(lines):
        if line.startswith(":vartype"):
            line = re.sub(r"~?(\w+\.)+", "", line)
            lines[i] = re.sub(r"\[.*\]", "", re.sub(r"ClassVar\[(.*)\]", r"\1", line))


def tidy_signature(
    app: Sphinx, what: str, name: str, value: Any, options: Any, signature: str | None, returns: Any
) -> tuple[str | None, Any]:
    """Leave out a dataclass's private fields, and show a default that is a function by its name."""
    if not signature:
        return signature, returns
    if what == "class" and re.search(r"[( ]_\w", signature):
        whole = inspect.signature(value)
        public = [argument for argument in whole.parameters.values() if argument.name[0] != "_"]
        signature = stringify_signature(whole.replace(parameters=public), show_annotation=False)
    named = re.sub(r"<(?:built-in )?(?:function|class) '?(\w+)'?>", r"\1", signature)
    return named.replace("<factory>", "..."), returns


def setup(app: Sphinx) -> None:
    register_plugin("sphinxcontrib.bibtex.style.referencing", "round_brackets", RoundBrackets)
    app.connect("config-inited", add_repository_buttons)
    app.connect("env-get-outdated", run_notebooks)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    app.connect("autodoc-process-docstring", shorten_types, priority=600)  # after Napoleon
    app.connect("autodoc-process-signature", tidy_signature)
    app.connect("source-read", convert_page)
    app.connect("doctree-read", layout.number_equations)
    app.connect("doctree-read", layout.mark_optional)
    app.connect("doctree-resolved", layout.name_columns)
    app.connect("html-page-context", forward_old_links)
    app.connect("html-page-context", add_buttons, priority=600)  # after the theme has made its own
    app.connect("build-finished", write_archive)
