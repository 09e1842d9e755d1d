"""Surrogate data and significance."""
