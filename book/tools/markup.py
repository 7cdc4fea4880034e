"""Turn the plain Markdown and outputs of an executed notebook into the MyST of the book.

The conventions are described in book/contributing.md.
"""

import ast
import re
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

RESULTS = ("Theorem", "Lemma", "Proposition", "Corollary", "Definition", "Assumption", "Algorithm")
# The opening words of a box, and its CSS classes.
BOXES = dict.fromkeys(RESULTS, "statement") | {
    "Remark": "note",
    "Note": "note",
    "Warning": "warning",
    "Idea of the proof": "argument",
    "Proof": "argument dropdown",
}
LEAD = re.compile(
    rf"\*\*(?P<kind>{'|'.join([*BOXES, 'Exercise', 'Solution'])})"
    r"(?: (?P<number>[A-Z0-9][0-9.]*?))?(?: \((?P<subject>.+?)\))?\.\*\*\s*(?P<body>.*)",
    re.DOTALL,
)
# Within a box's brackets, "Strong duality; paper: Theorem 4.1".
SUBJECT = re.compile(r"(?P<name>.*?)(?:(?:^|[;,] )paper: (?P<paper>.+))?")
NUMBERED = re.compile(rf"({'|'.join([*RESULTS, 'Remark'])}) \(?([A-Z]?\d+(?:\.\d+)*)")
TAG = re.compile(r"\\tag\{(?P<number>[^{}]+?)(?:, *paper:? (?P<paper>[^{}]+))?\}")
CODE = re.compile(r"(?P<ticks>`+).+?(?P=ticks)", re.DOTALL)
CITATION = re.compile(r"\[[^\[\]]+\]\((?:\.\./book/)?bibliography\.md#(?P<key>[\w-]+)\)")
LINK = re.compile(r"\]\((?P<page>[\w./-]+\.(?:ipynb|md))?#(?P<anchor>[^)\s]+)\)")
LABEL = re.compile(rf"({'|'.join(RESULTS).lower()}|remark|exercise)-[a-z]?[\d-]+|figure-[a-z].*")
# "Exercise 3" as a notebook labels it, with the chapter that a link around it leads to.
EXERCISE = re.compile(
    r"\bExercise\s(?P<number>\d+)\b(?!\.\d)(?=\]\((?:[\w./]*/)?(?P<page>\w+)\.ipynb#|)"
)
QUOTE = re.compile(r"\{\{ *(?P<chapter>\w+)\.(?P<name>\w+)(?::(?P<format>[^} ]+))? *\}\}")
# Calls that serve the page rather than the mathematics, so the book does not print them.
PLUMBING = {"say", "record", "show_figure", "show_table", "check_parameters"}


def outside_code(pattern: re.Pattern, text: str) -> list[re.Match]:
    """The matches that do not start inside a code span or a fenced block of code."""
    code = [match.span() for match in CODE.finditer(text) if not re.match(r"`{3,}\{", match[0])]
    return [
        match
        for match in pattern.finditer(text)
        if not any(start <= match.start() < end for start, end in code)
    ]


def substitute(pattern: re.Pattern, replace: Callable[[re.Match], str], text: str) -> str:
    for match in reversed(outside_code(pattern, text)):
        text = text[: match.start()] + replace(match) + text[match.end() :]
    return text


def quoted_chapters(text: str) -> set[str]:
    """The chapters whose recorded values a page quotes."""
    return {match["chapter"] for match in outside_code(QUOTE, text)}


def recorded(notebook: NotebookNode) -> dict[str, Any]:
    """What a notebook passed to `rvm.notebook.record`."""
    return {
        name: value
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for name, value in parts(output).get("values", {}).items()
    }


def parts(output: NotebookNode) -> dict[str, Any]:
    return output.get("metadata", {}).get("rvm", {})


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")


def links(text: str, page: str) -> str:
    """Turn links into the bibliography into citations, and resolve links to boxes and headings."""

    def link(match: re.Match) -> str:
        anchor = match["anchor"].lower()
        if LABEL.fullmatch(anchor) and not (match["page"] or "").endswith(".md"):
            return f"](#{slug(PurePosixPath(match['page'] or page).stem)}-{anchor})"
        heading = re.sub(r"[^\w-]", "", anchor)
        return f"]({match['page'] or ''}#{heading})"

    text = substitute(CITATION, lambda match: f"{{cite:t}}`{match['key']}`", text)
    return substitute(LINK, link, text)


def number_exercises(text: str, page: str, chapters: list[str]) -> str:
    """Cite an exercise as the site labels it, with its chapter's number in front."""

    def label(match: re.Match) -> str:
        chapter = match["page"] or page
        if chapter not in chapters:
            return match[0]
        return f"Exercise {chapters.index(chapter) + 1}.{match['number']}"

    return substitute(EXERCISE, label, text)


def directive(name: str, argument: str = "", body: str = "", /, **options: str | None) -> str:
    settings = [f":{key}: {value}" for key, value in options.items() if value]
    content = ["", body] if body else []
    return "\n".join([f"::::::{{{name}}} {argument}", *settings, *content, "::::::"])


def name_and_paper(lead: re.Match) -> tuple[str, str]:
    """What a box is called, and what the paper calls it. Either may be empty."""
    subject = SUBJECT.fullmatch(lead["subject"] or "")
    assert subject
    return subject["name"], subject["paper"] or ""


def labels(lead: re.Match, page: str) -> list[str]:
    """The anchors of a box: one for its own number, and one for each that the paper gives it."""
    own = [(lead["kind"], lead["number"])] if lead["number"] else []
    numbers = own + NUMBERED.findall(name_and_paper(lead)[1])
    return list(dict.fromkeys(slug(f"{page} {kind} {number}") for kind, number in numbers))


def box(lead: re.Match, page: str) -> str:
    """A statement, an argument or an aside, with the paper's number set small in its title."""
    name, paper = name_and_paper(lead)
    title = [lead["kind"], lead["number"], name and f"({name})"]
    if paper:
        title.append(f'<span class="paper-number">paper: {paper}</span>')
    first, *others = labels(lead, page) or [""]
    options = {"class": BOXES[lead["kind"]], "name": first}
    text = directive("admonition", " ".join(filter(None, title)), lead["body"], **options)
    return "".join(f"({label})=\n" for label in others) + text


def ends_solution(cell: NotebookNode) -> bool:
    """A solution runs on to the next exercise or heading."""
    return cell.cell_type == "markdown" and cell.source.lstrip().startswith(("**Exercise", "#"))


def book_cells(notebook: NotebookNode, page: str) -> Iterator[NotebookNode]:
    """The cells of the page."""
    exercise, in_solution = "", False
    for cell in notebook.cells:
        if cell.cell_type == "code":
            yield from code_and_outputs(cell, page)
            continue
        text = cell.source.strip()
        lead = LEAD.match(text)
        kind = lead["kind"] if lead else None
        if in_solution and ends_solution(cell):
            in_solution = False
            yield new_markdown_cell(directive("solution-end"))
        if lead:
            if kind == "Exercise":
                exercise = next(iter(labels(lead, page)), "")
                text = directive("exercise", lead["subject"] or "", lead["body"], label=exercise)
            elif kind == "Solution":
                in_solution = True
                start = directive("solution-start", exercise, **{"class": "dropdown"})
                text = f"{start}\n\n{lead['body']}"
            else:
                text = box(lead, page)
        yield new_markdown_cell(text, metadata=cell.metadata)
    if in_solution:
        yield new_markdown_cell(directive("solution-end"))


def code_and_outputs(cell: NotebookNode, page: str) -> Iterator[NotebookNode]:
    """A code cell with its plain outputs, then a cell for each paragraph, figure and table."""
    tags = cell.metadata.get("tags", [])
    if "remove-cell" in tags:
        return
    source = without_plumbing(cell.source)
    cells = [new_code_cell(source, metadata={"tags": tags})] if source else []
    plain = cells[0] if cells else None
    for output in cell.outputs:
        part = parts(output)
        match part.get("kind"):
            case None:
                if plain is None:
                    cells.append(plain := output_cell())
                add_output(plain, output)
                continue
            case "prose":
                cells.append(new_markdown_cell(part["text"]))
            case "figure":
                figure = {"caption": links(part["caption"], page)}
                if part["name"]:
                    figure["name"] = slug(f"{page} figure {part['name']}")
                image = {"alt": output.metadata["image/png"]["alt"]}
                cells.append(output_cell(output, figure=figure, image=image))
            case "table":
                cells.append(new_markdown_cell(directive("div", "table-caption", part["caption"])))
                cells.append(output_cell(output))
        plain = None
    yield from cells


def add_output(cell: NotebookNode, output: NotebookNode) -> None:
    """Join printed text as it came. A kernel may flush mid-line, where MyST-NB would break it."""
    if cell.outputs and output.get("name") and cell.outputs[-1].get("name") == output.name:
        cell.outputs[-1] = NotebookNode({**output, "text": cell.outputs[-1].text + output.text})
    else:
        cell.outputs.append(output)


def output_cell(*outputs: NotebookNode, **options: dict[str, str]) -> NotebookNode:
    """A cell that shows only outputs. MyST-NB skips a cell with no source, hence `pass`."""
    metadata = {"tags": ["remove-input", "published"], "mystnb": options}
    return new_code_cell("pass", outputs=list(outputs), metadata=metadata)


def without_plumbing(source: str) -> str:
    """The source less its top-level calls of `PLUMBING`."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # a magic or a shell command
        return source
    lines = source.splitlines()
    for statement in reversed(statements):
        match statement:
            case ast.Expr(ast.Call(ast.Name(name) | ast.Attribute(attr=name))) if name in PLUMBING:
                del lines[statement.lineno - 1 : statement.end_lineno]
    return re.sub(r"\n{4,}", "\n\n\n", "\n".join(lines)).strip()
