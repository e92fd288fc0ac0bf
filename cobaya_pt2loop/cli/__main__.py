"""`python -m cobaya_pt2loop.cli`, for where the `pt2loop` script is not on the path."""

import sys

from . import main

sys.exit(main())
