"""Run the benchmark, store its results, and print the ratios of its times."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks import groups, ratios, results, revision
from benchmarks.files import read_markets
from benchmarks.instances import Case, Revision
from benchmarks.measure import measure
from benchmarks.methods import MEAN
from rvm import checks
from rvm.errors import InputError, RvmError

FILE_OPTIONS = """\
Each FILE is one more market, and is followed by its own OPTION=VALUE words:
  name                           what to call it
  unit, table, missing, horizon  as in rvm.read_returns
  first, last                    the periods to keep, such as 1970 or 1970-03
  span                           as in rvm.paper_utility_set
  best                           the best value known, to check the runs by
  gap                            a gap to prove besides 1e-4, and to compare revisions at
  answers                        solve it for two people who give this many answers,
                                 in the group interviewed, and not for the paper's set
  held_out                       yes, if the search was never tuned on this market

example: python -m benchmarks --only markets --out mine.json a.csv unit=percent horizon=12
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 1 if a run fails or a bound is wrong."""
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        try:
            plan = _plan(options, _earlier(options.against, Path(folder)))
            out, setting = _destination(options), results.setting(options.scale, options.quick)
        except RvmError as error:
            parser.exit(2, f"error: {error}\n")
        runs = results.frame(_run_groups(plan, setting, out))
    for line in ratios.summary(runs):
        print(line)
    faults = results.faults(runs)
    if len(faults):
        table = faults[["group", "name", "method", "status", "bound", "best"]].to_string()
        print(f"These runs failed, or have a bound below a known value:\n{table}", file=sys.stderr)
    return int(len(faults) > 0)


def _run_groups(
    plan: dict[str, list[Case]], setting: dict[str, Any], out: Path | None
) -> dict[str, Any]:
    """Run the groups, and store each as soon as it is done."""
    limits = [case.limit for cases in plan.values() for case in cases]
    print(f"{len(limits)} cases, whose time limits add up to {sum(limits):.0f} s.")
    done = {}
    for name, cases in plan.items():
        print(f"\n{name}", flush=True)
        done[name] = setting | {"runs": list(_run(cases, repeat=not setting["quick"]))}
        if out:
            results.store(out, name, done[name])
    print(f"\nThe results are in {out}." if out else "\nA quick run stores nothing without --out.")
    return done


def _earlier(name: str | None, folder: Path) -> Revision | None:
    earlier = None if name is None else revision.unpack(name, folder)
    if name is not None and earlier is None:
        print(f"The comparison is skipped: this copy has no git history that reaches {name}.")
    return earlier


def _plan(options: argparse.Namespace, earlier: Revision | None) -> dict[str, list[Case]]:
    scale = checks.positive(options.scale, "--scale")
    markets = read_markets(options.files)
    every = groups.all_groups(markets)
    usual = [name for name in every if name not in groups.ON_REQUEST]
    names = [checks.choice(name, "--only", every) for name in options.only or usual]
    for name in set(map(groups.group_of, markets)) - set(names):
        raise InputError(f"A file belongs to the group {name}. Add --only {name}, or leave it out.")
    plan = {}
    for name in names:
        cases = groups.quick(every[name]) if options.quick else every[name]
        cases = groups.with_earlier(cases, earlier) if earlier else cases
        plan[name] = [replace(case, limit=scale * case.limit) for case in cases]
    if earlier and not any(case.revision for cases in plan.values() for case in cases):
        raise InputError(
            "--against compares the groups markets and constraints. Add one of them with --only."
        )
    return plan


def _destination(options: argparse.Namespace) -> Path | None:
    if options.out is None and options.quick:
        return None
    out = options.out or results.STORED
    if options.quick and out.resolve() == results.STORED:
        raise InputError("A quick run may not replace the stored results. Choose another --out.")
    if not (out.parent.is_dir() and os.access(out.parent, os.W_OK)):
        raise InputError(f"Cannot write to the folder {out.parent}. Choose another --out.")
    results.load(out)  # refuses a file that holds something else
    return out


def _run(cases: Sequence[Case], repeat: bool) -> Iterator[dict[str, Any]]:
    mean = None
    for case in cases:
        run = measure(replace(case, mean=mean), repeat)
        if case.method == MEAN:
            mean = run.pop("mean", None)
        print(_line(run), flush=True)
        yield run


def _line(run: dict[str, Any]) -> str:
    label = run["name"]
    label += f", {run['scenarios']}" if run["scenarios"] else ""
    label += f" x {run['assets']}" if run["assets"] else ""
    label += f", N = {run['samples']}" if run["samples"] else ""
    label += f", kappa {run['kappa']}" if run["kappa"] != 1 else ""
    label += f", {run['shape']}" if run["shape"] != "any" else ""
    method = run["method"] if run["criterion"] == "utility" else run["criterion"]
    line = f"  {label:<50} {method:<22} {run['status']:<10} {run['seconds']:8.3f} s"
    line += f" {run['megabytes']:5} MB" if "megabytes" in run else ""
    line += f"  value {run['value']:.6f}" if "value" in run else ""
    line += f"  gap {run['bound'] - run['value']:.1e}" if run.get("bound") is not None else ""
    line += "  {set_aside} of {answers} set aside".format(**run) if "answers" in run else ""
    return line


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=FILE_OPTIONS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="a file of returns or prices; see below")
    add("--quick", action="store_true", help="a few short runs of each group, as a check")
    add("--only", action="append", metavar="GROUP", help="run and replace this group; may recur")
    add("--out", type=Path, metavar="FILE", help="default: benchmarks/results.json")
    add("--scale", type=float, default=1.0, help="multiplies every time limit (default: 1)")
    add("--against", metavar="REV", help="also time the search of this git revision")
    return parser


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted. The group that was running is left as it was.")
