"""S-parameters on a frequency axis, and what can be done with them."""
