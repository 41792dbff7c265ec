"""`python -m npasa_cli` is the `npasa` command."""

import sys

from npasa_cli.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
