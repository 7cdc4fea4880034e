"""Plain Markdown and outputs become the MyST of the book."""

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from book.handouts import without_solutions
from book.tools import markup

EXERCISES = new_notebook(
    cells=[
        new_markdown_cell("**Exercise 1 (on paper).** Prove it."),
        new_markdown_cell("**Solution.** Thus."),
        new_code_cell("# a comment\nanswer = 42"),
        new_markdown_cell("So it holds."),
        new_markdown_cell("**Exercise 2 (in code).** Try it."),
        new_markdown_cell("**Solution.** Likewise."),
    ]
)


@pytest.mark.parametrize(
    ("plain", "myst"),
    [
        ("[Pratt (1964)](../book/bibliography.md#pratt1964)", "{cite:t}`pratt1964`"),
        ("[it](global_optimum.ipynb#theorem-4-1)", "[it](#global-optimum-theorem-4-1)"),
        ("[it](#figure-cost)", "[it](#here-figure-cost)"),
        ("[it](milp.ipynb#The-paper's-MILP)", "[it](milp.ipynb#the-papers-milp)"),
        ("[it](milp.ipynb#Figure-2-afresh)", "[it](milp.ipynb#figure-2-afresh)"),
        ("`[it](#figure-cost)`", "`[it](#figure-cost)`"),
    ],
)
def test_links(plain, myst):
    assert markup.links(plain, "here") == myst


@pytest.mark.parametrize(
    ("plain", "cited"),
    [
        ("By Exercise 1, it holds.", "By Exercise 2.1, it holds."),
        ("See Exercise 12.", "See Exercise 2.12."),
        ("[Exercise 3](#exercise-3)", "[Exercise 2.3](#exercise-3)"),
        ("[Exercise 3](../notebooks/one.ipynb#e)", "[Exercise 1.3](../notebooks/one.ipynb#e)"),
        ("[Exercise 12.3](one.ipynb#e)", "[Exercise 12.3](one.ipynb#e)"),
        ("`Exercise 1`", "`Exercise 1`"),
    ],
)
def test_an_exercise_is_cited_with_the_number_of_its_chapter(plain, cited):
    assert markup.number_exercises(plain, "two", ["one", "two"]) == cited


def test_values_are_quoted_in_prose_and_directives_but_not_in_code():
    text = "{{ a.x:.2f }} `{{ b.x }}`\n```python\n{{ c.x }}\n```\n```{note}\n{{ d.x }}\n```"
    assert markup.quoted_chapters(text) == {"a", "d"}


def test_a_theorem_becomes_a_box_with_the_number_of_the_paper():
    text = "**Theorem 2.6 (The cost $C(U)$ is concave).** It is.\n\nTruly."
    (box,) = markup.book_cells(new_notebook(cells=[new_markdown_cell(text)]), "portfolio")
    assert box.source.splitlines()[:-1] == [
        "::::::{admonition} Theorem 2.6 (The cost $C(U)$ is concave)",
        ":class: statement",
        ":name: portfolio-theorem-2-6",
        "",
        "It is.",
        "",
        "Truly.",
    ]


@pytest.mark.parametrize(
    ("title", "labels"),
    [
        ("Theorem 3.2 (Strong duality; paper: Theorem 4.1)", ["theorem-3-2", "theorem-4-1"]),
        ("Lemma 4.1 (paper: Lemma 2.5 and Remark 4.4)", ["lemma-4-1", "lemma-2-5", "remark-4-4"]),
        ("Assumption 3.1 (Slater; paper: Assumption (A1))", ["assumption-3-1", "assumption-a1"]),
        ("Lemma 2.1 (paper: Lemma 2.1)", ["lemma-2-1"]),
        ("Lemma 3.3 (Why Theorem 3.2 is sharp)", ["lemma-3-3"]),
    ],
)
def test_a_box_has_an_anchor_for_its_own_number_and_for_the_paper_s(title, labels):
    lead = markup.LEAD.match(f"**{title}.** It holds.")
    assert markup.labels(lead, "here") == [f"here-{label}" for label in labels]


def test_a_solution_takes_in_the_cells_up_to_the_next_exercise():
    cells = markup.book_cells(EXERCISES, "here")
    assert [cell.source.splitlines()[0].strip(": ") for cell in cells] == [
        "{exercise} on paper",
        "{solution-start} here-exercise-1",
        "# a comment",
        "So it holds.",
        "{solution-end}",
        "{exercise} in code",
        "{solution-start} here-exercise-2",
        "{solution-end}",
    ]


def test_a_handout_keeps_the_exercises_and_drops_the_solutions():
    first, second = (EXERCISES.cells[i].source for i in (0, 4))
    sources = [cell.source for cell in without_solutions(EXERCISES).cells]
    assert sources == [first, "*Your answer.*", "", second, "*Your answer.*", ""]


def test_what_a_cell_says_becomes_prose_in_the_order_of_its_outputs():
    said = new_output("display_data", metadata={"rvm": {"kind": "prose", "text": "It is 2."}})
    outputs = [new_output("stream", text="before"), said, new_output("stream", text="after")]
    cell = new_code_cell("x = 2\nsay(\n    f'It is {x}.'\n)\nassert x", outputs=outputs)
    code, prose, rest = markup.code_and_outputs(cell, "here")
    assert (code.source, code.outputs[0].text) == ("x = 2\nassert x", "before")
    assert (prose.cell_type, prose.source) == ("markdown", "It is 2.")
    assert "remove-input" in rest.metadata.tags and rest.outputs[0].text == "after"


def test_a_line_that_the_kernel_flushed_in_two_stays_one_line():
    halves = [new_output("stream", name="stdout", text=text) for text in ("a member?", " True\n")]
    (cell,) = markup.code_and_outputs(new_code_cell("print(1)", outputs=halves), "here")
    assert [output.text for output in cell.outputs] == ["a member? True\n"]
