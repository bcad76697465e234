"""The default algorithm: a portfolio in which DE shares its budget with other searchers."""
