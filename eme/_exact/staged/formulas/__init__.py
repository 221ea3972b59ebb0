"""Solves a staged system in formulas."""
