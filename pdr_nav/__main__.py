"""`python -m pdr_nav` is the pdr-nav command."""

import sys

from pdr_nav.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
