"""Campaigns: repeated runs of several algorithms on several problems."""
