"""The coordinator and its local and Ray back ends."""
