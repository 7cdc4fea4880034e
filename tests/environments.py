"""Fresh Python environments, for the tests that install the package."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def attempt(*command, folder):
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(command, cwd=folder, env=settings, capture_output=True, encoding="utf-8")


def run(*command, folder):
    process = attempt(*command, folder=folder)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


@cache
def newer_python():
    """A Python of 3.12 or later that can make environments: this one, or on PATH, or pyenv's."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [sys.executable]
    for version in ("3.13", "3.12", "3.14"):  # Colab has the first.
        found += [shutil.which(f"python{version}"), *pyenv.glob(f"versions/{version}.*/bin/python")]
    check = "import ensurepip, sys; sys.exit(sys.version_info < (3, 12))"
    working = (
        each for each in found if each and not attempt(each, "-c", check, folder=ROOT).returncode
    )
    return next(working, None)


def environment(folder, python=sys.executable):
    """Make an empty environment, and return the paths of its Python and of its `rvm`."""
    run(python, "-m", "venv", "environment", folder=folder)
    programs = folder / "environment" / ("Scripts" if sys.platform == "win32" else "bin")
    return programs / "python", programs / "rvm"


def install(python, *arguments, folder):
    run(python, "-m", "pip", "install", "--no-compile", *arguments, folder=folder)


def versions(python, folder):
    listed = json.loads(run(python, "-m", "pip", "list", "--format", "json", folder=folder))
    return {each["name"].lower(): each["version"] for each in listed}
