"""Where `cli/main.py` finds these. Delete this folder once it imports from `jaxwds.prices`."""

from jaxwds.prices import PriceListError

leave_draft = PriceListError.leave_draft
