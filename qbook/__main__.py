"""``python -m qbook``, for when the ``qbook`` script is not on the path."""

import sys

from qbook.cli import main

if __name__ == "__main__":
    sys.exit(main())
