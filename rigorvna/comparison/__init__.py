"""Verification against a certificate, and comparisons between laboratories."""
