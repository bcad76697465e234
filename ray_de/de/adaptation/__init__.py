"""Controllers: the parts of a recipe that choose and adapt its parameters, such as F and CR."""
