"""Run a case with the package of an earlier revision, unpacked from git's history.

Only the package is the earlier one. The case and the code that times it are this tree's, so
`methods` and the modules that it uses may import only what every release has.
"""

import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

import rvm
from benchmarks import methods
from benchmarks.instances import Case, Revision
from rvm.errors import InputError

ROOT = Path(__file__).resolve().parents[1]


def unpack(name: str, folder: Path, repository: Path = ROOT) -> Revision | None:
    """Unpack a revision's package, or return ``None`` if the history to look in is missing."""

    def git(*words: str) -> bytes:
        try:
            done = subprocess.run(["git", *words], cwd=repository, capture_output=True)
        except FileNotFoundError:
            return b""
        return done.stdout if done.returncode == 0 else b""

    shallow = git("rev-parse", "--is-shallow-repository").strip()
    if not (shallow and (repository / ".git").exists()):
        return None
    found = git("rev-parse", "--verify", "--short", "--end-of-options", f"{name}^{{commit}}")
    commit = found.decode().strip()
    if not commit and shallow == b"true":
        return None
    archive = git("archive", "--format=zip", commit, "rvm", "data") if commit else b""
    if not archive:
        raise InputError(
            f"--against {name}: no such revision holds the package. Choose one from `git log`."
        )
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return Revision(commit, folder)


def run(case: Case, revision: Revision) -> dict[str, Any]:
    """Do ``methods.run(case)`` in a new interpreter, which imports the revision's package."""
    path = os.pathsep.join([str(revision.folder), str(ROOT)])
    done = subprocess.run(
        [sys.executable, "-m", __name__],
        input=pickle.dumps(case),
        stdout=subprocess.PIPE,
        cwd=revision.folder,
        env=os.environ | {"PYTHONPATH": path},
        check=True,
    )
    return json.loads(done.stdout)


class _CaseReader(pickle.Unpickler):
    """Finds a constraint's class by its public name, since its module may have moved."""

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class("rvm" if module.startswith("rvm.") else module, name)


if __name__ == "__main__":
    if not Path(rvm.__file__).resolve().is_relative_to(Path.cwd()):
        sys.exit(f"Imported {rvm.__file__}, and not the revision in {Path.cwd()}.")
    print(json.dumps(methods.run(_CaseReader(sys.stdin.buffer).load())))
