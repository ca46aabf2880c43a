"""LOTF as its paper describes it (arXiv:2301.10055), a module for each step."""
