"""Price lists as suppliers and estimators write them.

`reading` takes each sheet through these steps. Those in `layout` find the rows that are pipes:

1. `appearance`: the rows that the author sees.
2. `tables`: the tables in them, under their `heading_rows`, with one price for a row.
3. `columns`: what each column is for. `price_columns` chooses among those of money.
4. `entries`: the rows that are items, each with its section.
5. `selection`: the items that are new pipes.

Those in `pipes` work out their values:

6. `products`: material, class and name.
7. `sizes`, and from them `bores`, with the pressure that each pipe holds.
8. `rates`, with their currency, and `roughness`.
9. `checks`: rows that contradict one another.

Every step reads cells with `text`. A doubt that could change a bore or a price is a refusal, which
waits in the `ledger` so that `draft` can give what was understood of the rest.
"""
