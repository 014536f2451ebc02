"""Sequential escape as a Markov jump process on the hypercube of node states."""
