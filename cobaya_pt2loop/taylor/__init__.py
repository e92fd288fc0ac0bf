"""A polynomial that stands in for a Boltzmann code. Units are Cobaya's: 1/Mpc and Mpc^3."""
