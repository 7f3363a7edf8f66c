"""`python -m stridegym`."""

import sys

from stridegym.cli import main

if __name__ == "__main__":
    sys.exit(main())
