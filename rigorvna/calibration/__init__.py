"""Error models, and one module for each method of calibration."""
