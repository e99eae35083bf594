"""The parts of build.py: its environment and the zip. They use the standard library only."""
