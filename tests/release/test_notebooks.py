"""The runner of the released notebooks, on a small repository of its own."""

import shutil
import subprocess

import nbformat
import pytest

from tests.release import notebooks

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Two releases whose one notebook fails, and a later commit without it."""
    root = tmp_path / "project"
    (root / "notebooks").mkdir(parents=True)
    cell = nbformat.v4.new_code_cell("import present\nraise ValueError(present.WORD)")
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel})
    nbformat.write(notebook, root / "notebooks" / "old.ipynb")
    (root / "present.py").write_text("WORD = 'from the checkout'")
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    steps = [
        "init",
        "add notebooks",
        "commit -m 1",
        "tag first",
        "tag second",
        "rm -r notebooks",
        "commit -m 2",
    ]
    for step in steps:
        subprocess.run([*git, *step.split()], cwd=root, check=True, capture_output=True)
    monkeypatch.setattr(notebooks, "ROOT", root)
    monkeypatch.setattr(notebooks, "RELEASES", ("first", "second"))
    monkeypatch.setenv("PYTHONPATH", "")
    return root


@pytest.mark.site
def test_a_notebook_from_history_runs_on_the_checkout_and_its_failure_is_reported(project):
    with pytest.raises(SystemExit, match="ValueError: from the checkout") as stopped:
        notebooks.main([])
    assert all(f"{each}-old.ipynb failed" in str(stopped.value) for each in ("first", "second"))


def test_an_unknown_name_is_refused(project, capsys):
    with pytest.raises(SystemExit):
        notebooks.main(["new"])
    assert "Choose from old." in capsys.readouterr().err


def test_a_shallow_clone_is_told_what_to_fetch(project, monkeypatch):
    clone = project.with_name("shallow")
    subprocess.run(["git", "clone", "-q", "--depth=1", project.as_uri(), clone], check=True)
    monkeypatch.setattr(notebooks, "ROOT", clone)
    with pytest.raises(SystemExit, match="git fetch --unshallow"):
        notebooks.main([])
