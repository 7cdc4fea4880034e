"""Push the chapters to the branch `colab`, each behind a cell that installs the package.

Colab opens a notebook only from GitHub, with nothing else of its repository, and a notebook cannot
tell which repository that was. So the Colab buttons lead to these copies, which name the address.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from book.build import ROOT
from book.tools.archive import PORTABLE
from book.tools.execute import read

BRANCH = "colab"
GITHUB = "https://github.com/"


def clean(address: str) -> str:
    """A web address without the ending that it has when it is copied for cloning."""
    return (
        address.rstrip("/").removesuffix(".git")
        if address.startswith("http")
        else address
    )


def button_address(repository: str, page: str) -> str | None:
    """Where Colab opens a page, if it runs alone and the repository is on GitHub."""
    file = Path(f"{page}.ipynb")
    if not (repository.startswith(GITHUB) and any(map(file.match, PORTABLE))):
        return None
    name = repository.removeprefix(GITHUB)
    return f"https://colab.research.google.com/github/{name}/blob/{BRANCH}/{file.name}"


def with_install_cell(
    notebook: NotebookNode, repository: str, branch: str
) -> NotebookNode:
    """The `chapters` extra has all that a chapter imports, and none of the tools of the build."""
    source = (
        "# Install rvm, and the version of PuLP that comes with the solver CBC.\n"
        f'%pip install --quiet "rvm[chapters] @ git+{repository}@{branch}"'
    )
    cells = [new_code_cell(source, id="install"), *notebook.cells]
    return nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)


def push(root: Path, remote: str, repository: str, branch: str) -> bool:
    """Add a commit to the remote's branch, unless it is up to date. The checkout stays as it is."""

    def git(*arguments: str, text: str = "") -> str:
        command = ["git", "-C", str(root), *arguments]
        return (
            subprocess.check_output(command, input=text.encode())
            .decode()
            .strip()
        )

    entries = []
    for path in (path for pattern in PORTABLE for path in root.glob(pattern)):
        copy = nbformat.writes(
            with_install_cell(read(path), repository, branch)
        )
        blob = git("hash-object", "-w", "--stdin", text=copy)
        entries.append(f"100644 blob {blob}\t{path.name}\n")
    tree, parent = git("mktree", text="".join(entries)), []
    if git("ls-remote", remote, f"refs/heads/{BRANCH}"):
        git("fetch", "--quiet", remote, f"refs/heads/{BRANCH}")
        if git("rev-parse", "FETCH_HEAD^{tree}") == tree:
            return False
        parent = ["-p", "FETCH_HEAD"]
    commit = git(
        "commit-tree", tree, *parent, "-m", "Update the chapters for Colab"
    )
    git("push", "--quiet", remote, f"{commit}:refs/heads/{BRANCH}")
    return True


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m book.colab", description=__doc__.split("\n")[0]
    )
    parser.add_argument(
        "remote", help="the git remote to push to, such as origin"
    )
    remote = parser.parse_args().remote
    settings = yaml.safe_load(
        (ROOT / "_config.yml").read_text(encoding="utf-8")
    )["repository"]
    repository = clean(os.environ.get("RVM_REPOSITORY") or settings["url"])
    if not repository:
        parser.error(
            "set `repository: url` in _config.yml, or RVM_REPOSITORY, to its address"
        )
    try:
        pushed = push(ROOT, remote, repository, settings["branch"])
    except subprocess.CalledProcessError:
        print("Nothing was pushed. The cause is above.", file=sys.stderr)
        return 1
    print(
        f"The branch {BRANCH} of {remote} {'is now' if pushed else 'was already'} up to date."
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
