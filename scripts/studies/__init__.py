"""The measurements behind the docs. They use private parts of jaxwds, and are not in its wheel."""

import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]

# The studies measure the jaxwds beside them, whether or not one is installed.
if str(CHECKOUT) not in sys.path:
    sys.path.insert(0, str(CHECKOUT))
