"""Integer-only controllers for MicroPython nodes, bit for bit the same as the C.

A step allocates nothing, even where small ints have 31 bits. The syntax is that of
MicroPython 1.9.2: no variable annotations, f-strings or underscores in numbers.
"""
