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
            read=partial(_read, piped=_piped_replies()),
            write=partial(print, flush=True),
        )
    except KeyboardInterrupt:
        return INTERRUPTED
    if preferences.answers:
        print("Run this again to go on, or give the file to 'rvm report' as --preferences.")
    return 0


def _read(prompt: str, piped: Iterator[str]) -> str:
    """Read a reply. One that comes from a pipe is shown, as if it had been typed."""
    if sys.stdin and sys.stdin.isatty():
        return input(prompt)
    print(prompt, end="", flush=True)
    reply = next(piped, "")
    print(reply)
    return reply or "quit"


def _piped_replies() -> Iterator[str]:
    """Yield the reply on each line of standard input, which may be UTF-8, UTF-16 or UTF-32."""
    if isinstance(sys.stdin, io.TextIOWrapper):
        start = sys.stdin.buffer.peek(4) if hasattr(sys.stdin.buffer, "peek") else b""
        sys.stdin.reconfigure(encoding=json.detect_encoding(start), errors="replace", newline=None)
    for count, line in enumerate(sys.stdin or [], 1):
        if reply := understood(line):
            yield reply
        elif line.strip() or any(later.strip() for later in sys.stdin):
            raise InputError(  # To read on would give each later reply to the wrong question.
                f"Line {count} of the input is {line.strip()[:20]!a}. Each line must be 1, 2, s, u "
                "or q. The answers before it are saved."
            )
