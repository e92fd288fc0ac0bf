"""`pt2loop fit`: prepare Cobaya's MCMC from the best fit, its curvature and the cost of each step."""
