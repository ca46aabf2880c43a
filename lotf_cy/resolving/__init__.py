"""Resolving: chooses among rival candidates, and joins those of one particle or interaction."""
