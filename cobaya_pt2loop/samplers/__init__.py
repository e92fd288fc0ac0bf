"""Thin classes for Cobaya and MontePython. No other part of the package imports a sampler."""
