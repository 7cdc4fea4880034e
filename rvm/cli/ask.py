"""``rvm ask``: interview a person in the terminal, and keep her answers in a file."""

import argparse
import io
import json
import sys
from collections.abc import Iterator
from functools import partial

from rvm.cli import options as shared
from rvm.cli.options import INTERRUPTED
from rvm.errors import InputError
from rvm.interview.conversation import ask, understood
from rvm.preferences.shapes import SHAPES

HELP = {
    "help": "answer a few questions about risk, and get a portfolio",
    "description": "Choose between sure sums and coin tosses, and watch your portfolio change. "
    "Each answer is saved at once.",
    "usage": "rvm ask JSON [options]",
    "epilog": "example: rvm ask me.json --wealth 50000",
}


def add_options(command: argparse.ArgumentParser) -> None:
    """Add the subcommand's options."""
    add = command.add_argument_group("interview").add_argument
    add("preferences", metavar="JSON", help="the preferences file to create or go on from")
    add(
        "--questions", type=int, metavar="N", help="answers to add (default: as many as pay, to 20)"
    )
    add("--wealth", type=shared.amount, metavar="AMOUNT", help="what you invest (default: 10000)")
    add("--shape", choices=SHAPES, help="of your utility (default: your answers decide)")
    shared.add_data(command, "--data")
    shared.add_constraints(command)


def run(options: argparse.Namespace) -> int:
    """Hold the interview, and return the exit code."""
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="replace")
    returns = shared.read_table(options).returns
    try:
        preferences = ask(
            options.preferences,
            returns,
            questions=options.questions,
            wealth=options.wealth,
            shape=options.shape,
            constraints=shared.chosen_constraints(options),
            read=partial(_read, lines=enumerate(_piped_lines(), 1)),
            write=partial(print, flush=True),
        )
    except KeyboardInterrupt:
        return INTERRUPTED
    if preferences.answers:
        print("Run this again to go on, or give the file to 'rvm report' as --preferences.")
    return 0


def _read(prompt: str, lines: Iterator[tuple[int, str]]) -> str:
    """Read a line. One that comes from a pipe is shown, as if it had been typed."""
    if sys.stdin is None:
        raise EOFError
    if sys.stdin.isatty():
        return input(prompt)
    print(prompt, end="", flush=True)
    count, line = next(lines, (0, ""))
    if reply := understood(line):
        print(reply)
        return reply
    if not line.strip() and not any(later.strip() for _, later in lines):
        raise EOFError
    raise InputError(  # To read on would give each later reply to the wrong question.
        f"Line {count} of the input is {line.strip()[:20]!a}. Each line must be 1, 2, s, u or q. "
        "The answers before it are saved."
    )


def _piped_lines() -> Iterator[str]:
    """Yield the lines of standard input, in whichever of UTF-8, UTF-16 and UTF-32 it is written."""
    if isinstance(sys.stdin, io.TextIOWrapper):
        start = sys.stdin.buffer.peek(4) if hasattr(sys.stdin.buffer, "peek") else b""
        sys.stdin.reconfigure(encoding=json.detect_encoding(start), errors="replace", newline=None)
    yield from iter(sys.stdin.readline, "")
