"""The same as `jaxwds run`."""

import sys

from jaxwds.cli.main import main

sys.exit(main(["run", *sys.argv[1:]]))
