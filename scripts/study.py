"""The measurements behind the docs."""

import sys

from studies.arguments import study

if __name__ == "__main__":  # a study may start processes that import this file
    sys.exit(study(sys.argv[1:]))
