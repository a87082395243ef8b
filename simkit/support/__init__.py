"""Plumbing that every layer shares: errors, files, compilation and parallel work."""
