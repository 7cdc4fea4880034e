"""``rvm solve``: read a table and perhaps a person's answers, and print the best portfolio."""

import argparse
import json
from contextlib import suppress
from textwrap import fill

from rvm import Portfolio, Preferences, Result, UtilitySet, solve
from rvm.cli import options as shared
from rvm.cli.options import INTERRUPTED, tell
from rvm.confidence import ConfidenceBound, check_level, check_sample, confidence_bound
from rvm.guards import counted
from rvm.money import WEALTH, Money, estimate_sentence, period, table_sentence

DEFAULT_SAMPLES = {"milp": 30, "heuristic": 1800}
HELP = {
    "help": "find the portfolio with the best worst case",
    "description": "Find the portfolio with the best worst case over a set of utilities, and "
    "prove it.",
    "usage": "rvm solve [FILE] [options]",
    "epilog": "example: rvm solve prices.csv --unit price --horizon year --preferences me.json",
}


def add_options(command: argparse.ArgumentParser) -> None:
    """Add the subcommand's options."""
    shared.add_data(command)
    shared.add_preferences(command)
    shared.add_constraints(command)
    add = shared.add_search(command)
    add("--method", choices=["global", *DEFAULT_SAMPLES], default="global", help="default: global")
    add("--samples", type=int, metavar="N", help="solve the problem on N samples of the set")
    add("--sampling", choices=["midpoint", "iid"], help="default: midpoint")
    add("--seed", type=int, metavar="S", help="for iid samples (default: 0)")
    add = command.add_argument_group("output").add_argument
    about = "also estimate a sum that holds this often, such as 0.9, if the rows are a sample"
    add("--confidence", type=float, metavar="LEVEL", help=about)
    add("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    """Solve, print the result, and return the exit code."""
    level = None if options.confidence is None else check_level(options.confidence)
    person = shared.chosen_preferences(options)
    utilities = _sampled(shared.chosen_set(options, person), options)
    constraints = shared.chosen_constraints(options)
    portfolio = Portfolio(shared.read_table(options).returns, constraints)
    if level:
        check_sample(portfolio, level)
    result = solve(
        portfolio,
        utilities,
        options.method,
        criterion=shared.chosen_criterion(options),
        benchmark=options.benchmark,
        gap=options.gap,
        time_limit=options.time_limit,
    )
    estimate = None
    if level and result.status != "interrupted":
        with suppress(KeyboardInterrupt):  # The portfolio is still worth having.
            estimate = confidence_bound(portfolio, utilities, result, level)
        if note := estimate.note if estimate else "Interrupted before the confidence bound.":
            tell(f"warning: {note}")
    if options.json:
        extra = {"confidence_bound": estimate and estimate.value} if level else {}
        print(json.dumps(result.to_dict() | extra), flush=True)
    else:
        print(_text(result, estimate, person), flush=True)
    return INTERRUPTED if result.status == "interrupted" or (level and not estimate) else 0


def _text(result: Result, bound: ConfidenceBound | None, person: Preferences | None) -> str:
    """Follow the summary with the bound, and with a person's two sums in her own money."""
    notes = []
    if bound:
        notes += [f"Confidence bound at {bound.confidence}: {bound.value:.6f} (an estimate)"]
    if person:
        noun, length = period(result.outcomes.to_frame())
        money, rows = Money(person.wealth or WEALTH), counted(len(result.outcomes), noun)
        notes += [f"By the answers kept, if you invest {money(1)} for {length}:"]
        if bound:
            notes += [estimate_sentence(money.at_least(bound.value), rows, bound.confidence)]
        notes += [table_sentence(money.at_least(result.certainty_equivalents[0]), rows)]
        if not bound:
            notes[-1] += " For an estimate that allows for luck, add --confidence 0.9."
    return "\n\n".join([result.summary(), *(fill(note, 80) for note in notes)])


def _sampled(utilities: UtilitySet, options: argparse.Namespace) -> UtilitySet:
    samples = options.samples
    if samples is None and options.method in DEFAULT_SAMPLES:
        samples = DEFAULT_SAMPLES[options.method]
        tell(f"The {options.method} method needs samples, so it takes --samples {samples}.")
    if samples is None and options.sampling:
        tell("warning: --sampling has no effect without --samples.")
    if options.seed is not None and (samples is None or options.sampling != "iid"):
        tell("warning: --seed has no effect without --samples and --sampling iid.")
    if samples is None:
        return utilities
    return utilities.sample(samples, options.sampling or "midpoint", seed=options.seed or 0)
