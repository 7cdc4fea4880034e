"""Running notebooks for the book: the cache, a kernel's start, and the report of a failure."""

import json
import shutil
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from book.tools.execute import Chapter, ChapterError, read, run_all

pytestmark = pytest.mark.site
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
CODE = "import os; print(os.environ['OMP_NUM_THREADS'], os.path.basename(os.getcwd()))"
# A kernel that counts its starts, and finds its own port taken on the first few.
CLASHING = """
import json, pathlib, socket, sys
from ipykernel.kernelapp import launch_new_instance
connection, starts, clashes, *options = sys.argv[1:]
with open(starts, "a") as tally:
    tally.write("|")
if len(pathlib.Path(starts).read_text()) <= int(clashes):
    address = json.loads(pathlib.Path(connection).read_text())
    rival = socket.create_server((address["ip"], address["shell_port"]))
launch_new_instance(["-f", connection, *options])
"""


def write(root, name, *code, prose="# Title"):
    path = root / "notebooks" / f"{name}.ipynb"
    path.parent.mkdir(exist_ok=True)
    cells = [new_markdown_cell(prose), *map(new_code_cell, code)]
    nbformat.write(new_notebook(cells=cells, metadata=KERNEL), path)
    return Chapter(root, path)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """A project with one sound chapter and one that fails, after a build."""
    root = tmp_path_factory.mktemp("project")
    for folder in ("rvm", "data", "benchmarks"):
        (root / folder).mkdir()
        (root / folder / "file").write_text("before")
    chapters = [write(root, "broken", "x = 1", "assert x == 2, 'a false claim'")]
    with pytest.raises(ChapterError) as caught:
        run_all([*chapters, write(root, "sound", CODE)])
    return root, str(caught.value)


@pytest.fixture
def chapter(first_run, tmp_path):
    root = shutil.copytree(first_run[0], tmp_path / "copy")
    return Chapter(root, root / "notebooks" / "sound.ipynb")


@pytest.fixture
def clashing_kernel(tmp_path, monkeypatch):
    """Make CLASHING the default kernel, and return a function that counts its starts."""

    def install(clashes):
        starts, folder = tmp_path / "starts", tmp_path / "jupyter/kernels/python3"
        argv = [sys.executable, "-c", CLASHING, "{connection_file}", str(starts), str(clashes)]
        folder.mkdir(parents=True)
        (folder / "kernel.json").write_text(json.dumps(KERNEL["kernelspec"] | {"argv": argv}))
        monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
        return lambda: len(starts.read_text())

    return install


def test_a_kernel_that_loses_its_port_is_started_again(tmp_path, clashing_kernel, capsys):
    starts, chapter = clashing_kernel(1), write(tmp_path, "sound", CODE)
    run_all([chapter])
    assert starts() == 2
    assert chapter.executed().cells[1].outputs[0].text == "1 notebooks\n"
    printed = capsys.readouterr().out
    assert "notebooks/sound.ipynb: the kernel did not start" in printed
    assert "Address already in use" in printed


def test_a_kernel_that_never_starts_fails_with_its_own_error(tmp_path, clashing_kernel):
    starts, chapter = clashing_kernel(99), write(tmp_path, "sound", CODE)
    with pytest.raises(ChapterError, match="Address already in use") as caught:
        run_all([chapter])
    assert starts() == 3
    assert 'File "' not in str(caught.value) and not chapter.cached.exists()


@pytest.mark.parametrize(
    ("code", "cause"), [("1 / 0", "ZeroDivisionError"), ("import os; os._exit(1)", "Kernel died")]
)
def test_a_cell_that_fails_gets_no_second_try(tmp_path, clashing_kernel, code, cause):
    starts = clashing_kernel(0)
    with pytest.raises(ChapterError, match=cause):
        run_all([write(tmp_path, "broken", code)])
    assert starts() == 1


def test_a_failure_names_its_chapter_cell_and_cause_and_is_not_cached(first_run):
    root, report = first_run
    assert report.startswith("notebooks/broken.ipynb failed in code cell 2")
    assert report.endswith("AssertionError: a false claim")
    assert "sound" not in report and "\x1b" not in report
    assert [path.name for path in (root / "_build/chapters").iterdir()] == ["sound.ipynb"]


def test_a_chapter_runs_in_its_folder_on_one_thread_and_stays_stripped(chapter):
    assert chapter.executed().cells[1].outputs[0].text == "1 notebooks\n"
    assert read(chapter.path).cells[1].outputs == []


def test_new_prose_gets_the_old_outputs(chapter, capsys):
    write(chapter.root, "sound", CODE, prose="# Another title")
    run_all([chapter])
    assert "0 to run, 1 cached" in capsys.readouterr().out
    title, code = chapter.executed().cells
    assert title.source == "# Another title" and code.outputs


def test_new_code_runs_again(chapter):
    write(chapter.root, "sound", CODE, "1 + 1")
    assert not chapter.is_current() and not chapter.is_current(keep_outputs=True)


@pytest.mark.parametrize(
    ("file", "current"),
    [
        ("rvm/file", False),
        ("rvm/new.py", False),
        ("data/file", False),
        ("rvm/__pycache__/file.pyc", True),
        ("benchmarks/file", True),
        ("notebooks/broken.ipynb", True),
    ],
)
def test_only_the_package_and_the_data_count_besides(chapter, file, current):
    (chapter.root / file).parent.mkdir(exist_ok=True)
    (chapter.root / file).write_text("after")
    assert chapter.is_current() == current
    assert chapter.is_current(keep_outputs=True)


def test_a_page_that_reads_the_benchmark_depends_on_it(chapter):
    page = write(chapter.root, "page", "open('../benchmarks/file')")
    before = page.fingerprint()
    (chapter.root / "benchmarks/file").write_text("after")
    assert page.fingerprint() != before
