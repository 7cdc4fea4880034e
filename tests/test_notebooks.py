"""Every chapter follows the conventions of book/contributing.md."""

import ast
import inspect
import pkgutil
import re
import subprocess
import symtable
import sys
from functools import cache
from itertools import groupby
from pathlib import Path
from string import ascii_lowercase

import nbformat
import papermill
import pytest
import yaml

import rvm
from book.tools import anchors, execute, markup
from book.tools.execute import code_cells

ROOT = Path(__file__).parent.parent
CHAPTERS = sorted((ROOT / "notebooks").glob("*.ipynb"))
NOTEBOOKS = CHAPTERS + sorted((ROOT / "book").glob("*.ipynb"))
CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
ORDER = [ROOT / f"notebooks/{name}.ipynb" for name in anchors.chapters(ROOT)]
API = (ROOT / "book/api.md").read_text("utf-8")
LONGEST_CELL = 25  # lines, as the book prints them
LONGEST_LINE = 80  # characters, which is what the column holds
read = cache(execute.read)  # No test changes a notebook.
each_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def prose(path):
    return [cell.source.strip() for cell in read(path).cells if cell.cell_type == "markdown"]


@cache
def syntax(path):
    return [node for cell in code_cells(read(path)) for node in ast.walk(ast.parse(cell.source))]


def calls(nodes, name):
    return [
        node
        for node in nodes
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == name
    ]


def chapter_number(path):
    assert path in ORDER, "_toc.yml does not list it among the numbered chapters"
    return ORDER.index(path) + 1


def results(path):
    """The boxes that share the chapter's counter."""
    leads = [lead for text in prose(path) if (lead := markup.LEAD.match(text))]
    return [
        lead
        for lead in leads
        if lead["kind"] in markup.RESULTS or (lead["kind"] == "Remark" and lead["number"])
    ]


def equations(path):
    return [tag["number"] for text in prose(path) for tag in markup.TAG.finditer(text)]


def sentences(path):
    """The prose and the strings of the code, less formulae, and less all that cites the paper."""
    strings = [node.value for node in syntax(path) if isinstance(node, ast.Constant)]
    for text in prose(path) + [string for string in strings if isinstance(string, str)]:
        text = re.sub(r"(?s)(\$\$?|`+).+?\1|\]\([^)]*\)", " ", text)
        for sentence in re.split(r"(?<=[.?!])\**\s+(?=[A-Z*\[])|\n\n", text):
            yield re.split(r"\b(?:[Pp]aper|[Tt]heir)\b", " ".join(sentence.split()))[0]


def is_folded(cell):
    return bool({"hide-input", "hide-cell", "remove-input", "remove-cell"} & tags(cell))


def tags(cell):
    return set(cell.metadata.get("tags", []))


def global_names(source):
    """The global names that some code sets, and those that it reads."""
    top = symtable.symtable(source, "cell", "exec")
    defined = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    used, scopes = set(), [top]
    for scope in scopes:
        scopes += scope.get_children()
        used |= {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
    return defined, used


def names_from_the_package(path):
    """The full names of what a notebook imports from rvm, or takes from one of its modules."""
    nodes, imported = syntax(path), {"rvm": "rvm"}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {name.asname or name.name: prefix + name.name for name in node.names}

    def full_name(node):
        if isinstance(node, ast.Attribute):
            return f"{full_name(node.value)}.{node.attr}"
        return imported.get(node.id, "?") if isinstance(node, ast.Name) else "?"

    def is_module(name):
        try:
            return inspect.ismodule(pkgutil.resolve_name(name))
        except AttributeError:
            return False

    names = {*imported.values(), *map(full_name, nodes)}
    ours = [name for name in names if name.startswith("rvm.") and not name.endswith("__")]
    return {name for name in ours if is_module(name.rpartition(".")[0]) and not is_module(name)}


def lesson_cells(path):
    """The visible cells that follow the imports, the parameters and their check."""
    cells = code_cells(read(path))
    start = 2 + next(i for i, cell in enumerate(cells) if "parameters" in tags(cell))
    return [c for c in cells[start:] if not is_folded(c) and markup.without_plumbing(c.source)]


def test_the_contents_list_every_page_once():
    listed = [page["file"] for part in CONTENTS["parts"] for page in part["chapters"]]
    pages = NOTEBOOKS + list((ROOT / "book").glob("*.md"))
    assert sorted([CONTENTS["root"], *listed]) == sorted(
        page.relative_to(ROOT).with_suffix("").as_posix() for page in pages
    )


@each_notebook
def test_it_is_valid_and_stripped(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert "papermill" not in notebook.metadata
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook))


@each_chapter
def test_each_parameter_is_documented_and_checked(path):
    cells = code_cells(read(path))
    (position,) = [
        i for i, cell in enumerate(cells) if "parameters" in cell.metadata.get("tags", [])
    ]
    names = [ast.unparse(line.targets[0]) for line in ast.parse(cells[position].source).body]
    documented = papermill.inspect_notebook(path)
    assert names and list(documented) == names
    assert [name for name in names if not documented[name]["help"]] == []
    (check,) = calls(ast.walk(ast.parse(cells[position + 1].source)), "check_parameters")
    assert sorted(keyword.arg for keyword in check.keywords) == sorted(names)


@each_chapter
def test_it_has_one_title_and_ends_with_lessons_and_exercises(path):
    headings = [
        match[0]
        for text in prose(path)
        for match in markup.outside_code(re.compile(r"^#{1,2} .*", re.MULTILINE), text)
    ]
    assert [heading for heading in headings if heading.startswith("# ")] == headings[:1]
    assert headings[-2:] == ["## What to take away", "## Exercises"]


@each_chapter
def test_it_has_three_solved_exercises_of_both_kinds(path):
    leads = [lead for text in prose(path) if (lead := markup.LEAD.match(text))]
    exercises = [lead for lead in leads if lead["kind"] == "Exercise"]
    assert len(exercises) >= 3
    assert [int(lead["number"]) for lead in exercises] == list(range(1, len(exercises) + 1))
    order = [lead["kind"] for lead in leads if lead["kind"] in ("Exercise", "Solution")]
    assert order == ["Exercise", "Solution"] * len(exercises)
    for kind in ("on paper", "in code"):
        assert any(kind in (lead["subject"] or "").lower() for lead in exercises)


@each_chapter
def test_it_asserts_its_claims_and_draws_in_the_common_style(path):
    nodes = syntax(path)
    assert sum(isinstance(node, ast.Assert) for node in nodes) >= 3
    assert calls(nodes, "use_style") and calls(nodes, "show_figure")


@each_notebook
def test_each_figure_has_a_caption_and_other_words_as_alt_text(path):
    nodes = syntax(path)
    assert not calls(nodes, "show"), "use show_figure"
    for call in calls(nodes, "show_figure"):
        texts = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
        assert texts["alt"] != texts["caption"]


@each_chapter
def test_the_prose_is_plain_markdown(path):
    myst = re.compile(r"^(`{3,}|:{3,})\{|\{[\w:]+\}`|^\([\w-]+\)=$", re.MULTILINE)
    for text in prose(path):
        assert not myst.search(text) and not markup.quoted_chapters(text), text


@each_notebook
def test_each_box_opens_its_own_cell(path):
    """Else the book would print it as an ordinary paragraph, and a solution in the open."""
    opening = re.compile(
        r"^\*\*(Exercise \d|Solution\.|(Theorem|Lemma|Proposition) \d)", re.MULTILINE
    )
    for text in prose(path):
        for match in opening.finditer(text):
            assert match.start() == 0 and markup.LEAD.match(text), text


@each_chapter
def test_convention_results_are_numbered_in_reading_order(path):
    """An assumption may keep a name such as A1."""
    numbers = [lead["number"] for lead in results(path) if not (lead["number"] or "")[:1].isalpha()]
    assert numbers == [f"{chapter_number(path)}.{n}" for n in range(1, len(numbers) + 1)]


@each_chapter
def test_convention_equations_are_numbered_in_reading_order(path):
    """The lines of one program may be 3.4a and 3.4b, and an equation may have a name instead."""
    labels = [label for label in equations(path) if label[0].isdigit()]
    assert len(set(labels)) == len(labels)
    numbers = [number for number, _ in groupby(label.rstrip(ascii_lowercase) for label in labels)]
    assert numbers == [f"{chapter_number(path)}.{n}" for n in range(1, len(numbers) + 1)]


@each_chapter
def test_convention_each_number_cited_labels_something(path):
    """A number is the book's own unless "paper" or "their" comes before it in its sentence."""
    known = {f"{lead['kind']} {lead['number']}" for page in CHAPTERS for lead in results(page)}
    for label in (label for page in CHAPTERS for label in equations(page)):
        known |= {f"({label})", f"({label.rstrip(ascii_lowercase)})"}
    number = r"[1-9]\d?\.[1-9]\d?"
    kinds = "|".join([*markup.RESULTS, "Remark"])
    cited = re.compile(rf"(?<![\w)])\({number}[a-z]?\)|(?:{kinds}) {number}")
    unknown = [
        f"{citation} in: {sentence}"
        for sentence in sentences(path)
        for citation in cited.findall(sentence)
        if citation not in known
    ]
    assert not unknown, "\n".join(unknown)


@pytest.mark.parametrize("path", [*NOTEBOOKS, *ROOT.glob("book/*.md")], ids=lambda path: path.stem)
def test_convention_an_exercise_is_cited_by_the_label_that_the_reader_sees(path):
    """The build turns "Exercise 3" into "Exercise 4.3", but "Exercises 1 and 2" into nothing."""
    names = [chapter.stem for chapter in ORDER]
    cells = [cell.source for cell in read(path).cells] if path.suffix == ".ipynb" else None
    text = markup.number_exercises("\n".join(cells or [path.read_text("utf-8")]), path.stem, names)
    cited = re.compile(r"[Ee]xercises?\s(\d+)(?:\.(\d+))?(?:\]\(([^)]*)\))?")
    for match in markup.outside_code(cited, text):
        chapter, number, link = match.groups()
        assert number, f"{match[0]} does not say which chapter it is in"
        target = ORDER[int(chapter) - 1]
        assert anchors.as_built(f"exercise-{number}", target) in anchors.anchors(target), match[0]
        if link:
            page, _, anchor = link.partition("#")
            assert (Path(page or path).stem, anchor) == (target.stem, f"exercise-{number}")


@each_chapter
def test_convention_a_visible_cell_uses_no_name_from_a_folded_one(path):
    seen, hidden, faults = set(), set(), []
    for cell in code_cells(read(path)):
        defined, used = global_names(markup.without_plumbing(cell.source))
        if is_folded(cell):
            hidden |= defined
            continue
        seen |= defined
        if unseen := used & hidden - seen:
            faults.append(f"{sorted(unseen)} in: {cell.source.splitlines()[0]}")
    assert not faults, "\n".join(faults)


@each_chapter
def test_convention_a_visible_cell_is_short(path):
    printed = [markup.without_plumbing(cell.source).splitlines() for cell in lesson_cells(path)]
    long = [f"{len(lines)} lines: {lines[0]}" for lines in printed if len(lines) > LONGEST_CELL]
    assert not long, "\n".join(long)


@each_notebook
def test_convention_a_printed_line_fits_the_column(path):
    """Ruff wraps code, but neither comments nor strings."""
    cells = [c for c in code_cells(read(path)) if not {"remove-input", "remove-cell"} & tags(c)]
    lines = [line for cell in cells for line in markup.without_plumbing(cell.source).splitlines()]
    long = [line for line in lines if len(line) > LONGEST_LINE]
    assert not long, "\n".join(long)


@each_chapter
def test_convention_a_visible_cell_shows_something(path):
    def shows(source):
        tree = ast.parse(source)
        last = tree.body[-1]
        ends_in_value = isinstance(last, ast.Expr) and not calls([last.value], "record")
        showing = ("print", "display", "say", "show_figure", "show_table")
        return ends_in_value or any(calls(ast.walk(tree), name) for name in showing)

    silent = [cell.source.splitlines()[0] for cell in lesson_cells(path) if not shows(cell.source)]
    assert not silent, "\n".join(silent)


def test_the_api_reference_covers_the_public_names():
    assert set(rvm.__all__) <= set(re.findall(r":: rvm\.(\w+)$", API, re.MULTILINE))


@each_notebook
def test_convention_it_imports_only_what_the_api_reference_lists(path):
    listed = set(re.findall(r"(?::: |`)(rvm\.[\w.]+)", API))
    whole_modules = re.findall(r"automodule:: ([\w.]+)", API)
    unlisted = [
        name
        for name in names_from_the_package(path) - listed
        if name.rpartition(".")[0] not in whole_modules or "._" in name
    ]
    assert not unlisted, "\n".join(sorted(unlisted))


@pytest.mark.site
def test_papermill_fails_on_a_misspelt_parameter_from_any_folder(tmp_path):
    command = [sys.executable, "-m", "papermill", ROOT / "notebooks/portfolio.ipynb", "out.ipynb"]
    process = subprocess.run(
        [*command, "-p", "kapa", "0.7"], cwd=tmp_path, capture_output=True, text=True
    )
    assert process.returncode != 0
    assert "no parameter 'kapa'. Did you mean 'kappa'?" in process.stderr.strip().splitlines()[-1]
