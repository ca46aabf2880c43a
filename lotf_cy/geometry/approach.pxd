cpdef enum:
    MAX_NEIGHBOURS = 128
