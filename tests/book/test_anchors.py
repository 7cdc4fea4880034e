"""Links to the released book keep working, as far as the sources can tell."""

import re
from functools import cache
from pathlib import Path

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from book.tools import anchors, execute, markup
from book.tools.execute import code_cells

ROOT = Path(__file__).parents[2]
RELEASED = yaml.safe_load(Path(__file__).with_name("released_anchors.yml").read_text("utf-8"))
PAGES = sorted(
    [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.ipynb"), *ROOT.glob("book/*.md")]
)
read, anchors_of = cache(execute.read), cache(anchors.anchors)  # Many links lead to one page.


@pytest.mark.parametrize("name", RELEASED)
def test_convention_each_released_anchor_stays_or_has_a_successor(name):
    page = anchors.find_page(ROOT, Path(name).name)
    assert page and page.parent.name == Path(name).parent.name
    present, moved = anchors_of(page), anchors.redirects(page)
    # Only the built site knows the entries of the API reference: see test_site.py.
    lost = [a for a in RELEASED[name] if a not in [*present, *moved] and "rvm." not in a]
    assert not lost, f"List these in book/redirects/{page.stem}.yml: {', '.join(lost)}"
    assert not set(moved) & set(present), "These are still on the page, so need no redirect"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_convention_each_link_names_an_anchor_of_today(page):
    """A preview does not check links to other pages, and this takes no build."""
    texts = [page.read_text(encoding="utf-8")]
    if page.suffix == ".ipynb":
        texts = [cell.source for cell in read(page).cells]
    broken = []
    for link in (link for text in texts for link in markup.outside_code(markup.LINK, text)):
        target = (page.parent / link["page"]).resolve() if link["page"] else page
        if target.stem == "bibliography" or "{" in link[0] or link["anchor"].startswith("rvm."):
            continue
        # A link drops the punctuation of a heading, and an id has hyphens in its place.
        present = anchors_of(target) if target.exists() else []
        wanted = anchors.as_built(link["anchor"], target)
        if letters(wanted) not in map(letters, present):
            broken.append(link[0][1:])
    assert not broken, " ".join(broken)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_convention_each_quoted_value_is_named_in_its_chapter(page):
    missing = []
    for quote in markup.outside_code(markup.QUOTE, page.read_text(encoding="utf-8")):
        cells = code_cells(read(anchors.find_page(ROOT, quote["chapter"])))
        code = "\n".join(cell.source for cell in cells if "record(" in cell.source)
        if not re.search(rf"\b{quote['name']}=", code):
            missing.append(quote[0])
    assert missing == []


def letters(anchor):
    return re.sub("[^a-z0-9]", "", anchor)


@pytest.fixture
def chapter(tmp_path):
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "book/redirects").mkdir(parents=True)
    (tmp_path / "book/notes.md").write_text("# Notes\n\n## The paper's slip\n\n```sh\n# no\n```")
    cells = [
        new_markdown_cell("# One\n\n## Optional: the `dual`"),
        new_markdown_cell("**Lemma 1.1 (paper: Theorem 4.1).** So."),
        new_code_cell("show_figure(caption='', alt='', name='cost')"),
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "notebooks/one.ipynb")
    return tmp_path / "notebooks/one.ipynb"


def test_anchors_are_read_from_the_source(chapter):
    boxes = ["one-lemma-1-1", "one-theorem-4-1"]
    assert anchors.anchors(chapter) == ["one", "optional-the-dual", *boxes, "one-figure-cost"]
    assert anchors.anchors(chapter.parents[1] / "book/notes.md") == ["notes", "the-paper-s-slip"]


def test_a_redirect_is_spelt_like_a_link(chapter):
    lines = ["exercise-4: lemma-1-1", "A-slip: book/notes.html#The-paper's-slip", "x: notes.html"]
    (chapter.parents[1] / "book/redirects/one.yml").write_text("\n".join(lines))
    assert anchors.redirects(chapter) == {
        "one-exercise-4": "#one-lemma-1-1",
        "a-slip": "../book/notes.html#the-paper-s-slip",
        "x": "../book/notes.html#",
    }


@pytest.mark.parametrize(("new", "cause"), [("gone", "no anchor gone"), ("a.html#b", "no page a")])
def test_a_redirect_to_nowhere_is_refused(chapter, new, cause):
    (chapter.parents[1] / "book/redirects/one.yml").write_text(f"old: {new}")
    with pytest.raises(anchors.RedirectError, match=cause):
        anchors.redirects(chapter)
