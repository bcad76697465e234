"""The page of a single run. Each module makes one section of it, and ``page`` joins them."""
