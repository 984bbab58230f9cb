"""The same as `jaxwds run`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # jaxwds need not be installed

from jaxwds.cli.main import main

sys.exit(main(["run", *sys.argv[1:]]))
