"""What runs for each spectrum: from P_lin and the weights to loops."""
