"""The tuned constants of the helix stage, and files that replace them."""
