"""Solves a staged system in ball arithmetic."""
