"""The copies for Colab and the archive of notebooks run away from the checkout."""

import sys
import zipfile

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from book import colab
from book.tools import archive
from book.tools.execute import code_cells, read
from tests.environments import ROOT, environment, install, newer_python, run, versions

REPOSITORY = "https://github.com/OWNER/NAME"
COLAB = {"numpy": "2.1.3", "pandas": "2.2.3"}  # It loads these before the first cell runs.


def test_only_a_notebook_that_runs_alone_and_is_on_github_has_a_button():
    address = colab.button_address(colab.clean(f"{REPOSITORY}.git/"), "notebooks/milp")
    assert address == "https://colab.research.google.com/github/OWNER/NAME/blob/colab/milp.ipynb"
    assert colab.button_address(REPOSITORY, "book/one_page").endswith("/colab/one_page.ipynb")
    assert colab.button_address(REPOSITORY, "book/benchmark") is None
    assert colab.button_address("https://gitlab.com/OWNER/NAME", "notebooks/milp") is None


def test_the_branch_gains_a_commit_only_when_a_chapter_changes(tmp_path):
    checkout, remote = tmp_path / "checkout", tmp_path / "remote"
    run("git", "init", "checkout", folder=tmp_path)
    run("git", "init", "--bare", "remote", folder=tmp_path)
    for setting in ("user.name", "user.email"):
        run("git", "config", setting, "test", folder=checkout)
    (checkout / "notebooks").mkdir()
    pushed = []
    for code in ("1", "1", "2"):
        notebook = new_notebook(cells=[new_code_cell(code, id="only")])
        nbformat.write(notebook, checkout / "notebooks/one.ipynb")
        pushed.append(colab.push(checkout, str(remote), REPOSITORY, "main"))
    assert pushed == [True, False, True]
    assert run("git", "rev-list", "--count", "colab", folder=remote).strip() == "2"
    install, cell = nbformat.reads(run("git", "show", "colab:one.ipynb", folder=remote), 4).cells
    assert f"git+{REPOSITORY}@main" in install.source and cell.source == "2"
    assert run("git", "status", "--porcelain", folder=checkout).strip() == "?? notebooks/"


def run_cells(python, notebook, folder):
    """Run the cells in turn in one IPython shell, and return what they print."""
    sources = [cell.source for cell in code_cells(notebook)] + ["print(rvm.__file__)"]
    script = (
        "from IPython import InteractiveShell\n"
        "import os; os.environ['MPLBACKEND'] = 'agg'\n"
        f"for source in {sources!a}:\n"
        "    InteractiveShell.instance().run_cell(source, store_history=True).raise_error()\n"
    )
    (folder / "cells.py").write_text(script)
    return run(python, "-X", "utf8", "cells.py", folder=folder)


@pytest.mark.install
def test_the_install_cell_is_all_that_a_chapter_needs_and_leaves_what_is_loaded_alone(tmp_path):
    commit = run("git", "rev-parse", "HEAD", folder=ROOT).strip()
    chapter = read(ROOT / "notebooks/utility_sets.ipynb")
    address = ROOT.as_uri().replace("file://", "file://localhost")  # older pips insist on a host
    copy = colab.with_install_cell(chapter, address, commit)
    copy.cells.insert(0, new_code_cell(f"import {', '.join(COLAB)}"))
    python, _ = environment(tmp_path, newer_python() or sys.executable)
    install(python, "ipython", *map("==".join, COLAB.items()), folder=tmp_path)

    assert "site-packages" in run_cells(python, copy, tmp_path)
    after = versions(python, tmp_path)
    assert COLAB.items() <= after.items() and after["pulp"].startswith("3.3.")


@pytest.mark.install
def test_the_archive_is_all_that_a_chapter_needs(tmp_path):
    archive.write(ROOT, tmp_path, [])
    with zipfile.ZipFile(tmp_path / archive.NAME) as file:
        file.extractall(tmp_path)
    (python, _), folder = environment(tmp_path), tmp_path / "rvm-notebooks"
    install(python, "-c", "requirements.txt", ".[chapters]", "ipython", folder=folder)
    chapter = read(folder / "notebooks/portfolio.ipynb")
    assert "site-packages" in run_cells(python, chapter, folder / "notebooks")
