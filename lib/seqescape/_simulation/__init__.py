"""Escape times by sampling. Never imports the theory, so that each checks the other."""
