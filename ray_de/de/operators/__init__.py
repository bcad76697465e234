"""The operators that a DE recipe is built from. Each works on a whole generation at once.

The notation is that of the papers: x_i is a target, v_i its mutant and u_i its trial, r1, r2, ...
are random members, F is the scale factor and CR the crossover rate. In shapes, n is the number of
trials, NP the size of the population and D the dimension.
"""
