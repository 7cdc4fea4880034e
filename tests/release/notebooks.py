"""Run the released notebooks, unchanged, against the package as it is now.

python -m tests.release.notebooks [--release COMMIT] [NAME ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from book.tools.execute import Chapter, ChapterError, run_all

RELEASES = ("0c25208", "655093f")
ROOT = Path(__file__).resolve().parents[2]


def git(*arguments: str) -> bytes:
    """Ask git about the release, or stop and say why it cannot answer."""
    try:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        sys.exit(
            f"The released notebooks are in {' and '.join(RELEASES)}, which git cannot find here. "
            "In a shallow clone, run `git fetch --unshallow`. Outside a clone, use `git clone`."
        )


def chapters(release: str) -> list[str]:
    files = git("ls-tree", "--name-only", f"{release}:notebooks").decode().split()
    return [Path(file).stem for file in files if file.endswith(".ipynb")]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="such as duality (default: all)")
    parser.add_argument("--release", choices=RELEASES, help="default: each")
    options = parser.parse_args(arguments)
    asked = [Path(name).stem for name in options.names]
    releases = [options.release] if options.release else RELEASES
    released = [(release, name) for release in releases for name in chapters(release)]
    known = sorted({name for _, name in released})
    if unknown := [name for name in asked if name not in known]:
        parser.error(f"{unknown[0]} was not released. Choose from {', '.join(known)}.")

    # The kernels must import this checkout's package, whichever one is installed.
    paths = [str(ROOT), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    with tempfile.TemporaryDirectory(prefix="rvm-release-") as folder:
        copies = []
        for release, name in released:
            if name in (asked or known):
                copy = Path(folder, f"{release}-{name}.ipynb")
                copy.write_bytes(git("show", f"{release}:notebooks/{name}.ipynb"))
                copies.append(Chapter(copy.parent, copy))
        try:
            run_all(copies, jobs=2)
        except ChapterError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
