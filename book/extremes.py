"""Run chapters at the ends of their parameters' ranges, and write out what they then say.

python -m book.extremes
python -m book.extremes duality --only kappa

One parameter changes at a time. Its ends come from its rule in `check_parameters`, and `seed` takes
two other values. Where a rule leaves an end open, or an end is too slow, list the values to try in
the metadata of the parameters cell, as in "extremes": {"sizes": [[10, 20], [400, 800]]}.
"""

import argparse
import ast
import base64
import json
import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from book.build import ROOT
from book.tools import markup
from book.tools.anchors import HEADING
from book.tools.execute import Chapter, ChapterError, code_cells, read


def finite(low: float = -math.inf, high: float = math.inf) -> list[float]:
    return [end for end in (low, high) if math.isfinite(end)]


def ends(rule: ast.expr, names: dict[str, Any]) -> list:
    """The values at the closed ends of a rule, whose arguments may use the chapter's `names`."""
    if not isinstance(rule, ast.Call):
        return []
    kind = ast.unparse(rule.func).split(".")[-1]
    if kind == "optional":
        return [None, *ends(rule.args[0], names)]
    readers: dict[str, Callable[..., list]] = {
        "number": finite,
        "whole": lambda low=0, high=math.inf: finite(low, high),
        "choice": lambda *options: list(options),
        "instance": lambda kind: [False, True] if kind is bool else [],
    }
    if kind not in readers:
        return []
    call = ast.Call(ast.Name("read_ends"), rule.args, rule.keywords)
    return eval(ast.unparse(call), names | {"read_ends": readers[kind]})


def values_to_try(notebook: NotebookNode) -> dict[str, list]:
    """For each parameter, the values other than its default at which to run the chapter."""
    cells = code_cells(notebook)
    position = [
        ("parameters" in cell.metadata.get("tags", [])) for cell in cells
    ].index(True)
    names: dict[str, Any] = {}
    for cell in cells[0], cells[position]:  # the imports and the defaults
        exec(cell.source, names)
    (check,) = (
        node
        for node in ast.walk(ast.parse(cells[position + 1].source))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith("check_parameters")
    )
    values = {
        str(keyword.arg): ends(keyword.value, names)
        for keyword in check.keywords
    }
    if "seed" in values:
        values["seed"] = [(names["seed"] or 0) + step for step in (1, 2)]
    stated = json.loads(
        json.dumps(cells[position].metadata.get("extremes", {}))
    )  # plain dicts
    if unknown := set(stated) - set(values):
        raise ChapterError(
            f"The extremes name {', '.join(sorted(unknown))}: no such parameter."
        )
    return {
        name: [value for value in tried if value != names[name]]
        for name, tried in (values | stated).items()
    }


def transcript(notebook: NotebookNode, file: Path) -> Iterator[str]:
    """The headings, and all that the cells say and print. Figures are saved beside `file`."""
    figures = 0
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield from (
                heading[0]
                for heading in markup.outside_code(HEADING, cell.source)
            )
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                figures += 1
                image = file.with_name(f"{file.stem}-figure-{figures}.png")
                image.write_bytes(base64.b64decode(data["image/png"]))
                yield f"![{data.get('text/plain', '')}]({image.name})"
            elif "text/markdown" in data:
                yield data["text/markdown"]
            elif text := output.get("text") or data.get("text/plain"):
                yield f"```\n{text.rstrip()}\n```"


def run(chapter: Chapter, parameters: dict[str, Any], file: Path) -> str:
    """Write one run's transcript to `file`, and return what went wrong, if anything did."""
    output, fault = file.with_suffix(".ipynb"), ""
    try:
        chapter.run_papermill(output, parameters)
    except ChapterError as error:
        fault = str(error)
    lines = [f"Parameters: {parameters or 'the defaults'}"]
    if output.exists():
        notebook = read(output)
        output.unlink()
        lines += transcript(notebook, file)
        outputs = [
            output for cell in code_cells(notebook) for output in cell.outputs
        ]
        warnings = [
            output.text for output in outputs if output.get("name") == "stderr"
        ]
        if warnings and not fault:
            fault = (
                f"{chapter.name} wrote to standard error:\n{''.join(warnings)}"
            )
    if fault:
        lines.append(f"**FAILED**\n\n```\n{fault}\n```")
    file.write_text("\n\n".join(lines) + "\n", encoding="utf-8")
    return fault


def main(argv: list[str] | None = None, root: Path = ROOT) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m book.extremes",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "chapters", nargs="*", help="names such as duality; the default is all"
    )
    parser.add_argument(
        "--only",
        action="append",
        metavar="NAME",
        help="vary only this parameter",
    )
    parser.add_argument(
        "--list", action="store_true", help="list the values, and run nothing"
    )
    arguments = parser.parse_args(argv)
    paths = {path.stem: path for path in sorted(root.glob("notebooks/*.ipynb"))}
    plans = {}
    for name in [Path(name).stem for name in arguments.chapters] or paths:
        if name not in paths:
            parser.error(
                f"there is no chapter {name}. Choose from {', '.join(paths)}"
            )
        try:
            plans[name] = values_to_try(read(paths[name]))
        except ChapterError as error:
            parser.error(f"{name}: {error}")
    for parameter in arguments.only or []:
        if not any(parameter in plan for plan in plans.values()):
            parser.error(f"no chapter chosen has the parameter {parameter}")

    failed = 0
    for name, plan in plans.items():
        runs: dict[str, dict] = {} if arguments.only else {"defaults": {}}
        for parameter, values in plan.items():
            if parameter in (arguments.only or plan):
                print(
                    f"{name}: {parameter} takes {values or 'no other value'}",
                    flush=True,
                )
                runs |= {
                    f"{parameter}-{n}": {parameter: v}
                    for n, v in enumerate(values, 1)
                }
        if arguments.list:
            continue
        folder = root / "_build" / "extremes" / name
        if not arguments.only:
            shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        for label, parameters in runs.items():
            started, file = time.perf_counter(), folder / f"{label}.md"
            fault = run(Chapter(root, paths[name]), parameters, file)
            failed += bool(fault)
            outcome = (
                "FAILED" if fault else f"{time.perf_counter() - started:.0f} s"
            )
            print(
                f"{file.relative_to(root)} {parameters or ''}: {outcome}",
                flush=True,
            )
    if failed:
        print(
            f"Runs that failed: {failed}. The file of each ends with the cause.",
            file=sys.stderr,
        )
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
