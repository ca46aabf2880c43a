cpdef enum:
    MAX_NEIGHBOURS = 255
