"""`pt2loop report`: figures and a summary of a Cobaya chain."""
