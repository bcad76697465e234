"""SciPy's interfaces, as a layer over ``minimize``."""
