"""The residual-error budget of EURAMET cg-12, the ripple method, and both beside the rigorous."""
