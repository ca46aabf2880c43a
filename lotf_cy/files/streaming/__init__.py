"""Tables of any length in bounded memory: ordering, sorting through a file, writing."""
