"""``rvm report``: write one HTML page on the best portfolio, for someone who reads no formulas."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rvm import checks
from rvm.cli import options as shared
from rvm.cli.options import INTERRUPTED, tell
from rvm.decisions.portfolio import Portfolio
from rvm.errors import DataWarning, DomainWarning, InputError, SolverError
from rvm.files import check_writable, locate, write_atomically
from rvm.paper import paper_utility_set
from rvm.preferences_file import read_preferences
from rvm.report import Study

EXTRA = ("jinja2", "matplotlib", "seaborn")
SIDE_SHARE = 1 / 12  # of the time limit, for each search but the main one
DRAWS = 100  # of the bootstrap


def add_to(commands: Any) -> None:
    """Add the subcommand and its options."""
    command = commands.add_parser(
        "report",
        help="write a report on the best portfolio, as one HTML file",
        description="Find the best portfolio, test it on periods that it has not seen, and "
        "explain it in plain words, in one HTML file.",
        usage="rvm report [FILE] [--preferences JSON] --output HTML [options]",
        epilog="example: rvm report --preferences me.json --output report.html",
        allow_abbrev=False,
    )
    command.set_defaults(run=run)
    add = command.add_argument_group("report").add_argument
    add("--output", required=True, metavar="HTML", help="the file to write")
    add(
        "--wealth",
        type=shared.amount,
        metavar="AMOUNT",
        help="what you invest (default: as in the preferences, or 10000)",
    )
    add(
        "--window", type=int, metavar="N", help="periods that each past choice sees (default: half)"
    )
    add("--refits", type=int, default=7, metavar="N", help="the most past choices (default: 7)")
    shared.add_data(command)
    shared.add_preferences(command)
    shared.add_constraints(command)
    add = command.add_argument_group("solver").add_argument
    add("--gap", type=float, default=1e-4, help="absolute gap to prove (default: 1e-4)")
    add(
        "--time-limit",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="for the main search; each other one gets a twelfth (default: 60)",
    )


def run(options: argparse.Namespace) -> int:
    """Write the report, and return the exit code. Nothing goes to standard output."""
    if missing := [name for name in EXTRA if find_spec(name) is None]:
        raise InputError(
            f"A report needs the 'report' extra, and {', '.join(missing)} cannot be found. "
            'In your clone of rvm, run: pip install ".[report]"'
        )
    output = _checked_output(options)
    try:
        page = _report(options)
    except KeyboardInterrupt:
        fate = "is as it was" if output.exists() else "was not written"
        tell(f"Interrupted, so {output} {fate}. A lower --time-limit makes the report sooner.")
        return INTERRUPTED
    write_atomically(output, page.encode("utf-8", "replace"))
    tell(f"Wrote {output}. Open it in a web browser.")
    return 0


def _report(options: argparse.Namespace) -> str:
    """Check the inputs, compute each part in turn, and return the page."""
    criterion = shared.chosen_criterion(options)
    if options.wealth is not None:
        checks.number(options.wealth, "--wealth", 0.01, 1e15)
    seconds = checks.positive(options.time_limit, "--time-limit")
    with _noted() as notes:
        preferences = None if options.preferences is None else read_preferences(options.preferences)
        constraints = shared.chosen_constraints(options)
        reading = shared.read_table(options)
        portfolio = Portfolio(reading.returns, constraints)
    study = Study(  # Answers that are set aside have a section of their own, and need no note.
        portfolio,
        preferences.utility_set()
        if preferences
        else paper_utility_set(options.kappa, options.span),
        criterion,
        options.benchmark,
        gap=options.gap,
        time_limit=seconds,
        side_time_limit=SIDE_SHARE * seconds,
        window=options.window,
        refits=options.refits,
    )

    tell("[1/4] Finding the portfolio")
    with _noted() as later_notes:
        tell(f"      {study.result.message}")
    tell("[2/4] Trying the other criteria")
    _ = study.by_criterion
    tell("[3/4] Walking forward")
    luck, walk_failure = None, None
    try:
        if study.walk is None:
            tell("      The table is too short for that.")
        else:
            effort: dict[str, Any] = {"draws": DRAWS, "time_limit": seconds / 4}
            luck = study.leads(["equal weights"], "certainty-equivalent", **effort).iloc[0]
    except SolverError as error:  # The portfolio is still worth having.
        tell(f"warning: {error}")
        walk_failure = str(error)
    tell("[4/4] Drawing the page")
    from rvm.report.page import render  # Only this needs the extra.

    return render(
        study,
        reading,
        preferences,
        wealth=options.wealth,
        horizon=options.horizon,
        luck=luck,
        walk_failure=walk_failure,
        warnings=notes + later_notes,
    )


@contextmanager
def _noted() -> Iterator[list[str]]:
    """Show the package's warnings as ever, and keep them for the page."""
    notes: list[str] = []
    show = warnings.showwarning

    def show_and_keep(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        show(message, category, *place, **more)
        if issubclass(category, DataWarning | DomainWarning):
            notes.append(str(message))

    with warnings.catch_warnings():
        for category in (DataWarning, DomainWarning):  # The page has them under any filter.
            warnings.simplefilter("always", category)
        warnings.showwarning = show_and_keep
        yield notes


def _checked_output(options: argparse.Namespace) -> Path:
    """Refuse a path that would lose an input, or that would fail after all the work."""
    output = locate(options.output)
    check_writable(output)
    for path in (shared.data_file(options), locate(options.preferences or "")):
        if path.exists() and output.exists() and output.samefile(path):
            raise InputError(f"{output} is an input, and would be lost. Change --output.")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"The report is a web page, so end --output in .html, not {output.name!r}. "
            "For a PDF, print the page from your browser."
        )
    return output
