"""The `kvf` command: one module for each subcommand, with `add_arguments` and `run`."""

from kvf_engine.cli.commands import main

__all__ = ["main"]
