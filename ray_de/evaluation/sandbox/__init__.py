"""Running an objective in a supervised child process."""
