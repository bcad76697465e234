"""Sending the user's code and files to other processes and machines."""
