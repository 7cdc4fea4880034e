"""The ``rvm`` command: a thin layer over the package, with one module for each subcommand."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from rvm import _moved
from rvm.cli import ask, report, solve
from rvm.cli.options import INTERRUPTED, MISUSED, REFUSED, tell
from rvm.errors import RvmError

# Each has its `HELP` for argparse, `add_options(parser)` and `run(options)`.
COMMANDS = {"ask": ask, "report": report, "solve": solve}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal can show κ or €.
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            return int(COMMANDS[options.command].run(options))
    except RvmError as error:
        tell(f"error: {error}")
        return REFUSED
    except MemoryError:
        tell("error: Out of memory. Use fewer scenarios, assets or samples.")
        return REFUSED
    except KeyboardInterrupt:
        tell("Interrupted, with no decision to report.")
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return REFUSED


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISUSED, f"error: {message}\nSee '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="rvm", description="Robust decisions over a set of utility functions.")
    parser.add_argument("--version", action="version", version=f"rvm {version('rvm')}")
    commands = parser.add_subparsers(required=True, dest="command")
    for name, command in COMMANDS.items():
        command.add_options(commands.add_parser(name, **command.HELP, allow_abbrev=False))
    return parser


_moved.forward(__name__)
