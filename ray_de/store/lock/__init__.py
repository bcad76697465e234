"""A lock that also holds between nodes whose file system does not share ``flock``."""
