"""Corrected S-parameters with a rigorous GUM uncertainty."""

__version__ = "0.1.0"
