"""The page that holds the whole method keeps the promise of its first paragraph."""

import ast
from pathlib import Path

from book.tools.execute import code_cells, read

PAGE = Path(__file__).parents[2] / "book/one_page.ipynb"


def test_the_method_is_short_and_needs_only_numpy_and_scipy():
    cells = code_cells(read(PAGE))
    code = "\n".join(c.source for c in cells if "hide-input" not in c.metadata.get("tags", []))
    nodes = list(ast.walk(ast.parse(code)))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    assert {module.split(".")[0] for module in modules} == {"heapq", "numpy", "scipy"}
    assert len(code.splitlines()) < 100
