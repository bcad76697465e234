"""Statistics that compare algorithms, from our campaigns and from outside tables.

``load`` reads each path into a ``Source``, has ``combine`` match the sources' problems, and sums up
each algorithm on each case as a ``Cell``. ``Results`` holds the cells and computes the rest.
"""
