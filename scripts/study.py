"""The measurements behind the docs."""

import sys

from jaxwds.cli.main import study

sys.exit(study(sys.argv[1:]))
