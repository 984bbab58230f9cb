"""Read price lists as suppliers and estimators write them.

`read_price_list` takes each sheet through these steps:

1. `appearance`: the rows that the author sees.
2. `tables`: the tables in them, under their `heading_rows`, with one price for a row.
3. `columns`: what each column is for. `price_columns` chooses among those of money.
4. `entries`: the rows that are items, each with its section.
5. `selection`: the items that are new pipes.
6. `products`: material, class and name.
7. `sizes`, and from them `bores`, with the pressure that each pipe holds.
8. `rates`, their `currency`, and `roughness`.
9. `checks`: rows that contradict one another.

Cells are read by `headings`, `descriptions` and `figures`, with the words of `vocabulary.toml`. A
doubt that could change a bore or a price is a refusal. It waits in the `ledger`, so that `draft`
can give what was understood of the rest.
"""

from jaxwds.prices.columns import COLUMN_KEYS
from jaxwds.prices.descriptions import is_plastic
from jaxwds.prices.draft import PriceListError
from jaxwds.prices.reading import Catalogue, PriceList, read_price_list

__all__ = [
    "COLUMN_KEYS", "Catalogue", "PriceList", "PriceListError", "is_plastic", "read_price_list",
]  # fmt: skip
