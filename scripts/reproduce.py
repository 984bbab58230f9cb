"""Run the paper's Tables 3, 4, 5 and 7, and draw its Figures 7, 8 and 11."""

import sys

from studies.arguments import study

sys.exit(study(["reproduce", *sys.argv[1:]]))
