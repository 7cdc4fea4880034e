"""The slow run of a chapter at the ends of its parameters' ranges."""

from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from book import extremes
from book.tools.execute import ChapterError, read

CHAPTERS = sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb"))
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def chapter(rules, default, code="pass", **stated):
    cells = [
        new_markdown_cell("# One\n\nFixed prose."),
        new_code_cell("from rvm import notebook\nfrom rvm.notebook import *\nKINDS = 'a', 'b'"),
        new_code_cell(default, metadata={"tags": ["parameters"], "extremes": stated}),
        new_code_cell(f"notebook.check_parameters({rules})"),
        new_code_cell(code),
    ]
    return new_notebook(cells=cells, metadata=KERNEL)


@pytest.mark.parametrize(
    ("rule", "default", "values"),
    [
        ("notebook.number(-2, 3)", 1, [-2, 3]),
        ("number(0.37, 1)", 1.0, [0.37]),
        ("number(high=5)", 1, [5]),
        ("whole()", 1, [0]),
        ("optional(whole(1, 4))", 2, [None, 1, 4]),
        ("choice('c', *KINDS)", "a", ["c", "b"]),
        ("instance(bool)", True, [False]),
        ("list_of(whole(1, 9))", [3], []),
    ],
)
def test_the_ends_come_from_the_rule(rule, default, values):
    assert extremes.values_to_try(chapter(f"x={rule}", f"x = {default!r}")) == {"x": values}


def test_a_seed_takes_other_values_and_stated_values_replace_the_ends():
    notebook = chapter("seed=whole(), n=whole(1, 10**9)", "seed, n = 7, 5", n=[1, 20])
    assert extremes.values_to_try(notebook) == {"seed": [8, 9], "n": [1, 20]}
    with pytest.raises(ChapterError, match="sizes: no such parameter"):
        extremes.values_to_try(chapter("n=whole()", "n = 1", sizes=[2]))


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_each_chapter_has_values_to_try(path):
    assert any(extremes.values_to_try(read(path)).values())


@pytest.mark.site
def test_the_prose_is_written_out_and_a_failure_or_a_warning_fails_the_run(tmp_path):
    code = "say(f'It is {x!r}.')\nassert x < 2\nif x == 1: import warnings; warnings.warn('beware')"
    (tmp_path / "notebooks").mkdir()
    notebook = chapter("x=number(0, 2)", "x = 0.5", code, x=[1e-5, 1, 2])
    nbformat.write(notebook, tmp_path / "notebooks/one.ipynb")
    assert extremes.main(["one", "--only", "x"], tmp_path) == 1
    files = sorted((tmp_path / "_build/extremes/one").iterdir())
    low, warned, failed = (file.read_text(encoding="utf-8") for file in files)
    assert low == "Parameters: {'x': 1e-05}\n\n# One\n\nIt is 1e-05.\n"
    assert "FAILED" in warned and "beware" in warned
    assert "FAILED" in failed and "AssertionError" in failed


@pytest.mark.parametrize("arguments", [["dualty"], ["duality", "--only", "kapa"]])
def test_an_unknown_name_is_refused(arguments, capsys):
    with pytest.raises(SystemExit):
        extremes.main(arguments)
    assert arguments[-1] in capsys.readouterr().err
