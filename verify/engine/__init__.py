"""Make, play and score batches of cases in floats, with kernels written from a claim's program."""
