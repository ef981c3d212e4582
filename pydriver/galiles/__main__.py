"""`python -m galiles`, which is also what `-n` hands to the MPI launcher."""

import sys

from galiles._cli import main

sys.exit(main())
