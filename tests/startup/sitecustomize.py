"""Settings that make each Python process of the tests start and end sooner.

The tests start hundreds, most of which import Ray, Numba or MLflow and then do little. Up to a
third of their time would go into garbage collections that find nothing. Python imports this file
by itself, as ``conftest.py`` puts its folder on ``PYTHONPATH``.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)  # the last collections then skip all that was imported
