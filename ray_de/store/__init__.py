"""Run and campaign directories: their schema, their tables, and writing and reading them."""
