"""The chapters as one download. It holds the package too, which no index serves."""

import zipfile
from pathlib import Path

NAME = "rvm-notebooks.zip"
# The notebooks that need nothing but the package. The other pages need the site or the checkout.
PORTABLE = ("notebooks/*.ipynb", "book/one_page.ipynb", "book/notes_*.ipynb")
CONTENTS = (*PORTABLE, "rvm/**/*", "data/*", "pyproject.toml", "requirements.txt")
CREDITS = ("LICENSE", "CITATION.cff")
README = """\
# The chapters of rvm

With Python 3.11 or later, type these commands in this folder.

```sh
python -m venv .venv
source .venv/bin/activate    # on Windows: .venv\\Scripts\\activate
pip install -c requirements.txt ".[chapters]" jupyterlab
jupyter lab
```

`book/one_page.ipynb` has the whole method on one page, and the other notebooks in `book` check
details of the paper. Read the chapters in this order.

"""


def write(root: Path, folder: Path, chapters: list[str]) -> None:
    """Write the archive into `folder`. `chapters` names the notebooks in reading order."""
    files = [file for pattern in CONTENTS + CREDITS for file in sorted(root.glob(pattern))]
    order = "".join(f"{n}. `{name}.ipynb`\n" for n, name in enumerate(chapters, 1))
    top = Path(NAME).stem
    with zipfile.ZipFile(folder / NAME, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as zip_:
        zip_.writestr(f"{top}/README.md", README + order)
        for file in files:
            if file.is_file() and file.suffix != ".pyc":
                zip_.write(file, f"{top}/{file.relative_to(root).as_posix()}")
