"""``rvm report``: write one HTML page on the best portfolio, for someone who reads no formulas."""

import argparse
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from rvm import Portfolio, checks
from rvm.cli import options as shared
from rvm.cli.options import INTERRUPTED, tell
from rvm.errors import InputError, diverted_warnings
from rvm.files import check_writable, locate, write_atomically
from rvm.money import CONFIDENCE, LEAST_WEALTH, MOST_WEALTH
from rvm.report import Study

EXTRA = ("jinja2", "matplotlib", "seaborn")
SIDE_SHARE = 1 / 12  # of the time limit, for each search but the main one
HELP = {
    "help": "write a report on the best portfolio, as one HTML file",
    "description": "Find the best portfolio, test it on periods that it has not seen, and "
    "explain it in plain words, in one HTML file.",
    "usage": "rvm report [FILE] [--preferences JSON] --output HTML [options]",
    "epilog": "example: rvm report --preferences me.json --output report.html",
}


def add_options(command: argparse.ArgumentParser) -> None:
    """Add the subcommand's options."""
    add = command.add_argument_group("report").add_argument
    add("--output", required=True, metavar="HTML", help="the file to write")
    about = "what you invest (default: as in the preferences, or 10000)"
    add("--wealth", type=shared.amount, metavar="AMOUNT", help=about)
    about = "how often the estimate should hold (default: %(default)s)"
    add("--confidence", type=float, default=CONFIDENCE, metavar="LEVEL", help=about)
    add("--window", type=int, metavar="N", help="periods that a past choice sees (default: half)")
    add("--refits", type=int, default=7, metavar="N", help="the most past choices (default: 7)")
    shared.add_data(command)
    shared.add_preferences(command)
    shared.add_constraints(command)
    shared.add_search(command)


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
    """Check the inputs, find the portfolio, and return the page."""
    from rvm.report.page import render  # Only this needs the extra.

    if options.wealth is not None:
        checks.number(options.wealth, "--wealth", LEAST_WEALTH, MOST_WEALTH)
    seconds = checks.positive(options.time_limit, "--time-limit")
    notes: list[str] = []

    def note(warning: str) -> None:
        tell(f"warning: {warning}")
        notes.append(warning)

    with diverted_warnings(note):
        person = shared.chosen_preferences(options)
        constraints = shared.chosen_constraints(options)
        reading = shared.read_table(options)
        portfolio = Portfolio(reading.returns, constraints)
    if options.file is None:
        reading = replace(reading, source="the demonstration table")
    study = Study(  # Answers that are set aside have a section of their own, and need no note.
        portfolio,
        shared.chosen_set(options, person),
        shared.chosen_criterion(options),
        options.benchmark,
        gap=options.gap,
        time_limit=seconds,
        side_time_limit=SIDE_SHARE * seconds,
        window=options.window,
        refits=options.refits,
        confidence=options.confidence,
    )
    tell("[1/5] Finding the portfolio")
    with diverted_warnings(note):
        tell(f"      {study.result.message}")
    return render(study, reading, person, options.wealth, notes, tell)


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
