"""From a linear spectrum to the bare loops of standard perturbation theory.

`tabulation` runs once and builds the weights, and `evaluation` runs for each spectrum. The files beside them
hold what both must agree on.
"""
