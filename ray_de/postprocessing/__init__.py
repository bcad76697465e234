"""What a run's evaluations show: its best designs, the variables that matter, and its failures."""
