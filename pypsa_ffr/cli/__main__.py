"""`python -m pypsa_ffr.cli`, for where the command is not on the path."""

import sys

from pypsa_ffr.cli import main

if __name__ == "__main__":
    sys.exit(main())
