"""From a linear spectrum to the bare loops of standard perturbation theory."""
