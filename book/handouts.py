"""Write each chapter to _build/handouts with empty cells in place of its solutions."""

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from book.build import ROOT
from book.tools.execute import read
from book.tools.markup import ends_solution


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    cells, in_solution = [], False
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and cell.source.lstrip().startswith(
            "**Solution"
        ):
            in_solution = True
            cells += [new_markdown_cell("*Your answer.*"), new_code_cell()]
        elif ends_solution(cell):
            in_solution = False
        if not in_solution:
            cells.append(cell)
    return nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)


def main() -> None:
    folder = ROOT / "_build" / "handouts"
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        nbformat.write(without_solutions(read(path)), folder / path.name)
        print(f"Wrote {(folder / path.name).relative_to(ROOT)}")


if __name__ == "__main__":
    main()
