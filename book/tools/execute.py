"""Run notebooks through papermill, and keep their outputs while their inputs stay the same."""

import hashlib
import importlib.metadata
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

CELL_SECONDS = 900
STARTS = 3
NO_START = "Error occurred while starting new kernel client"  # as nbclient logs it
LIBRARIES = ("highspy", "matplotlib", "numpy", "pandas", "pulp", "scipy", "seaborn")
# One thread for each of the notebooks that run side by side.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class ChapterError(Exception):
    """One or more notebooks failed. The message names each, with its cell."""


@dataclass(frozen=True)
class Chapter:
    """A notebook of the project that lies in the folder `root`."""

    root: Path
    path: Path

    @property
    def name(self) -> str:
        return self.path.relative_to(self.root).as_posix()

    @property
    def cached(self) -> Path:
        return self.root / "_build" / "chapters" / self.path.name

    def fingerprint(self) -> dict[str, str]:
        """Digests of all that the outputs depend on. The prose is not among it."""
        code = "\0".join(cell.source for cell in code_cells(read(self.path)))
        folders = ["rvm", "data"] + (["benchmarks"] if "benchmarks" in code else [])
        files = [
            file
            for folder in folders
            for file in sorted((self.root / folder).rglob("*"))
            if file.is_file() and file.suffix not in (".md", ".pyc")
        ]
        inputs = [bytes(file.relative_to(self.root)) + file.read_bytes() for file in files]
        versions = [importlib.metadata.version(library).encode() for library in LIBRARIES]
        return {"code": digest([code.encode()]), "inputs": digest(inputs + versions)}

    def is_current(self, keep_outputs: bool = False) -> bool:
        """Whether the cached outputs hold. With `keep_outputs`, only the code is compared."""
        if not self.cached.exists():
            return False
        then, now = read(self.cached).metadata["fingerprint"], self.fingerprint()
        return then["code"] == now["code"] if keep_outputs else then == now

    def run(self) -> float:
        """Run the notebook in its own folder, as JupyterLab does, and return the seconds taken."""
        started, fingerprint = time.perf_counter(), self.fingerprint()
        self.cached.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.cached.parent) as folder:
            output = Path(folder, self.path.name)
            self.run_papermill(output)
            notebook = read(output)
            notebook.metadata["fingerprint"] = fingerprint
            nbformat.write(notebook, output)
            output.replace(self.cached)
        return time.perf_counter() - started

    def run_papermill(self, output: Path, parameters: dict[str, Any] | None = None) -> None:
        """Write the executed notebook to `output`, starting its kernel up to `STARTS` times.

        Jupyter picks free ports a moment before the kernel binds them, so another process can take
        one first. A new start picks new ports. Once a cell has run, a failure is final.
        """
        command = [sys.executable, "-m", "papermill", str(self.path), str(output)]
        command += ["--no-progress-bar", "--no-request-save-on-cell-execute"]
        if parameters:
            command += ["--parameters_yaml", yaml.safe_dump(parameters)]
        for start in range(1, STARTS + 1):
            process = subprocess.run(
                [*command, f"--execution-timeout={CELL_SECONDS}"],
                cwd=self.path.parent,
                env=os.environ | ENVIRONMENT,
                capture_output=True,
                text=True,
            )
            if not process.returncode:
                return
            if NO_START not in process.stderr or start == STARTS:
                raise ChapterError(f"{self.name} failed {failure(output, process.stderr)}")
            log = without_frames(process.stderr)
            print(f"{self.name}: the kernel did not start. Trying again after:\n{log}", flush=True)

    def executed(self) -> NotebookNode:
        """The notebook as it is now, with the cached outputs."""
        notebook = read(self.path)
        for cell, done in zip(code_cells(notebook), code_cells(read(self.cached)), strict=True):
            cell.outputs = done.outputs
        return notebook


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def failure(output: Path, log: str) -> str:
    """The cell that failed with its traceback, or papermill's log if no cell raised."""
    for position, cell in enumerate(code_cells(read(output)) if output.exists() else [], 1):
        for error in cell.outputs:
            if error.output_type == "error":
                traceback = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
                return f"in code cell {position}:\n\n{cell.source}\n\n{traceback}"
    return "outside its cells:\n\n" + without_frames(log)


def without_frames(log: str) -> str:
    """A log's messages. The kernel's own error comes first, and long tracebacks would bury it."""
    return re.sub(r"(?m)^Traceback \(most recent call last\):\n(  .*\n)*", "", log).strip()


def run_all(chapters: Sequence[Chapter], jobs: int = 2, keep_outputs: bool = False) -> None:
    """Bring the cache up to date, `jobs` notebooks at a time, and report each as it ends."""
    stale = [chapter for chapter in chapters if not chapter.is_current(keep_outputs)]
    print(f"Notebooks: {len(stale)} to run, {len(chapters) - len(stale)} cached", flush=True)
    # matplotlib lists the fonts on its first import, and would say so in a chapter's output.
    importlib.import_module("matplotlib.font_manager")
    failures = []
    pool = ThreadPoolExecutor(jobs)
    try:
        runs = {pool.submit(chapter.run): chapter for chapter in stale}
        for count, run in enumerate(as_completed(runs), 1):
            try:
                outcome = f"{run.result():.0f} s"
            except ChapterError as error:
                outcome = "FAILED"
                failures.append(str(error))
            print(f"[{count}/{len(stale)}] {runs[run].name}: {outcome}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    if failures:
        raise ChapterError("\n\n".join(failures))
