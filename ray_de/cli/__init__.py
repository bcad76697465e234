"""The ray-de command."""
