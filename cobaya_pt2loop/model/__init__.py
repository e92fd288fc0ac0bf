"""From the bare loops to observables: resummation, bias, counterterms and geometry."""
