"""Data-based, polynomial and physical standards, and kits of them."""
