"""Islands: a searcher with its share of the budget, its history, and migration between them."""
