"""Progress appears for a person in Jupyter or at a terminal, and never in a saved notebook."""

import sys

import nbformat
import papermill
import pytest
from jupyter_client.manager import run_kernel

from rvm import progress
from rvm.progress import progress_bar

# As in a solve, the bar is drawn by another thread than the cell's.
CELL = f"""
from concurrent.futures import ThreadPoolExecutor
from runpy import run_path

progress_bar = run_path({progress.__file__!r})["progress_bar"]  # The whole package loads slowly.
ThreadPoolExecutor().submit(lambda: progress_bar(None, desc="Solving").close()).result()
print("done")
"""


@pytest.fixture(autouse=True)
def no_setting(monkeypatch):
    monkeypatch.delenv("RVM_PROGRESS", raising=False)


def test_a_notebook_run_by_papermill_holds_no_progress(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    done = papermill.execute_notebook(
        notebook, tmp_path / "out.ipynb", kernel_name="python3", language="python"
    )
    assert "".join(output.text for output in done.cells[0].outputs) == "done\n"


def test_a_person_in_jupyter_sees_progress():
    messages = []
    with run_kernel() as client:  # JupyterLab's requests allow input.
        client.execute_interactive(CELL, allow_stdin=True, output_hook=messages.append, timeout=60)
    assert "Solving" in "".join(message["content"].get("text", "") for message in messages)


@pytest.mark.parametrize(
    ("terminal", "setting", "shown"), [(True, "1", True), (True, "0", False), (False, "1", False)]
)
def test_a_terminal_shows_progress_and_a_log_does_not(
    capsys, monkeypatch, terminal, setting, shown
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("RVM_PROGRESS", setting)
    progress_bar(None, desc="Solving").close()
    assert ("Solving" in capsys.readouterr().err) == shown
