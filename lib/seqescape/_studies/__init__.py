"""Questions that take many simulations: sweeps, resections and calibration."""
