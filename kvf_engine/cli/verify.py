"""`kvf verify`: the paper's experiments, as tables, figures and checks."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from kvf_engine.errors import InputError
from kvf_engine.options import check_choice

_NEEDS = {"matplotlib": "matplotlib", "netgen": "netgen-mesher"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiments",
        nargs="*",
        metavar="EXPERIMENT",
        help="synthetic, disc, square, critical, rigid, kernels, stability, eliminated, capsule "
        "or liquid (default: all)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("verification"),
        metavar="FOLDER",
        help="where report.md and the figures go (default: %(default)s)",
    )
    parser.add_argument("--quick", action="store_true", help="the same checks on coarser meshes")


def run(arguments: argparse.Namespace) -> int:
    """Exit status 1 if a check fails."""
    if missing := [package for module, package in _NEEDS.items() if find_spec(module) is None]:
        raise InputError(f'verify needs the extra "verify": pip install {" ".join(missing)}')
    from kvf_engine.verify.experiments import EXPERIMENTS, write_reports

    names = dict.fromkeys(map(str.lower, arguments.experiments or EXPERIMENTS))
    for name in names:
        check_choice("An experiment", name, tuple(EXPERIMENTS))
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {arguments.out}: {error.strerror}.") from error
    reports = []
    for name in names:
        reports.append(EXPERIMENTS[name](arguments.quick))
        print(reports[-1].markdown(), end="\n\n", flush=True)
    page = write_reports(reports, arguments.out)
    failed = [f"{report.title}: {check.claim}" for report in reports for check in report.failures]
    total = sum(len(report.checks) for report in reports)
    print(f"{total - len(failed)} of {total} checks hold. Tables and figures: {page}")
    for failure in failed:
        print(f"Failed: {failure}", file=sys.stderr)
    return 1 if failed else 0
