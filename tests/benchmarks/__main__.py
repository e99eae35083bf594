"""Measure speed, memory and accuracy against peers. Run nothing else meanwhile."""

import argparse

from tests.benchmarks import accuracy, games, keys, liquid, shots, speed, wrap
from tests.benchmarks.clips import NoSampleDataError


def main():
    modules = speed, keys, liquid, shots, accuracy, wrap, games
    cases = {case.__name__: case for module in modules for case in module.CASES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(cases)}; by default, all of speed")
    names = parser.parse_args().names or [case.__name__ for case in speed.CASES]
    if unknown := set(names) - set(cases):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for name in names:
        print(name)
        try:
            for line in cases[name]():
                print(f"    {line}", flush=True)
        except NoSampleDataError as reason:
            print(f"    skipped: {reason}")


if __name__ == "__main__":
    main()
