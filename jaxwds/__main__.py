"""`python -m jaxwds`."""

import sys

from jaxwds.cli.main import main

sys.exit(main())
