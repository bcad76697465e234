"""Sizes far above real use, beyond which a setting is refused before it can exhaust the memory."""

DIMENSIONS = 100_000
POPULATION = 1_000_000
ISLANDS = 100_000
FULLY_CONNECTED = 2000  # islands
WORKERS = 100_000
BUDGET = 10**15
CELLS = 10**9  # numbers in all populations
TEXT_BYTES = 100_000_000  # of a TOML file, a CSV file or a template
FILES_BYTES = 1_000_000_000  # of all that a command takes along
CAMPAIGN_RUNS = 10_000_000
SHIPPED_BYTES, SHIPPED_FILES = 200_000_000, 10_000  # of the user's files that go to a cluster
