cdef enum:
    TILE = 16  # rows and columns that a transposition keeps in the first-level cache
