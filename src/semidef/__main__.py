"""`python -m semidef` is the `semidef` command."""

import sys

from semidef._cli import main

if __name__ == "__main__":
    sys.exit(main())
