"""Sizes far above real use, beyond which a setting is refused before it can exhaust the memory."""

DIMENSIONS = 100_000
POPULATION = 1_000_000
ISLANDS = 100_000
FULLY_CONNECTED_ISLANDS = 2000
WORKERS = 100_000
BUDGET = 10**15
COORDINATES = 10**9  # coordinates in all populations together
TEXT_BYTES = 100_000_000  # of a TOML file, a CSV file or a template
COMMAND_FILES_BYTES = 1_000_000_000  # of all of a command's templates and files
NESTING = 100  # levels of tables and lists in a TOML or JSON file
CAMPAIGN_ALGORITHMS = 10_000  # each combination of a sweep is one
CAMPAIGN_PROBLEMS = 10_000  # each dimension of a problem is one
CAMPAIGN_RUNS = 10_000_000
SHIPPED_BYTES = 200_000_000  # of all the user's files that are sent to a cluster
SHIPPED_FILES = 10_000  # in any one folder that is sent
OBJECTIVES = 30
