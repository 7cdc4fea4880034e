"""Build the book with warnings as errors, or preview some of its pages.

python -m book.build
python -m book.build notebooks/duality.ipynb --out /tmp/preview
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parent.parent


def preview_options(pages: list[Path], out: Path) -> list[str]:
    """Options for a book of these pages alone, in which links to the others may dangle."""
    names = [
        page.resolve().relative_to(ROOT).with_suffix("").as_posix()
        for page in pages
    ]
    first, *others = dict.fromkeys([*names, "book/bibliography"])
    toc = {
        "format": "jb-book",
        "root": first,
        "chapters": [{"file": name} for name in others],
    }
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    config["sphinx"]["local_extensions"] = {"book.tools.extension": str(ROOT)}
    config["sphinx"]["config"]["suppress_warnings"] = [
        "myst.domains",
        "myst.xref_missing",
    ]
    config["sphinx"]["config"]["nitpicky"] = False
    out.mkdir(parents=True, exist_ok=True)
    (out / "toc.yml").write_text(yaml.safe_dump(toc), encoding="utf-8")
    (out / "config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    return [f"--toc={out / 'toc.yml'}", f"--config={out / 'config.yml'}"]


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m book.build", description=__doc__.split("\n")[0]
    )
    parser.add_argument(
        "pages", nargs="*", type=Path, help="preview only these pages"
    )
    parser.add_argument(
        "--out", type=Path, help="write the site to OUT/_build/html"
    )
    parser.add_argument(
        "--keep-outputs",
        action="store_true",
        help="rerun a notebook only if its own code changed, not for the package or the data",
    )
    arguments = parser.parse_args()
    for page in arguments.pages:
        if not (page.is_file() and page.resolve().is_relative_to(ROOT)):
            parser.error(f"{page} is not a file of this project")
    out = (
        arguments.out or (ROOT / "_build/preview" if arguments.pages else ROOT)
    ).resolve()
    options = preview_options(arguments.pages, out) if arguments.pages else []

    started, site = time.perf_counter(), out / "_build" / "html"
    for old in (
        site,
        out / "_build" / ".doctrees",
        out / "_build" / "jupyter_execute",
    ):
        shutil.rmtree(old, ignore_errors=True)
    status = subprocess.call(
        [
            sys.executable,
            "-c",
            "from jupyter_book.cli.main import main; main()",
            "build",
            str(ROOT),
        ]
        + [
            "--warningiserror",
            "--keep-going",
            "--quiet",
            f"--path-output={out}",
            *options,
        ],
        env=os.environ
        | {"RVM_KEEP_OUTPUTS": "1" if arguments.keep_outputs else ""},
    )
    if status:
        print("The book was not built. The cause is above.", file=sys.stderr)
    else:
        print(
            f"Built {site / 'index.html'} in {time.perf_counter() - started:.0f} s"
        )
    return status


if __name__ == "__main__":
    sys.exit(main())
