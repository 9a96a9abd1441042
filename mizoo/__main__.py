"""`python -m mizoo`, which is how torchrun starts it."""

import sys

from mizoo.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
