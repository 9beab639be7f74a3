"""A small language of loops over tables, with its gradient and two back ends: LLVM and NumPy.

A kernel works on many games side by side, one in each lane. It knows nothing of claims.
"""
