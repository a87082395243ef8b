"""Plumbing that every layer shares: errors, files, compilation, parallel work and results."""
