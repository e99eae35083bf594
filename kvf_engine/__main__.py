"""`python -m kvf_engine` is `kvf`."""

import sys

from kvf_engine.cli import main

if __name__ == "__main__":
    sys.exit(main())
