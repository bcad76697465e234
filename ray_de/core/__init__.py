"""The small types and rules that every other layer shares."""
