"""The unit of all cost estimates is a sparse multiply-add. A core does about 1e9 in a second."""

# BLAS does so many multiply-adds in the time of one.
BLAS_SPEED = 15
# That of a product in Python, or of a check spread over a block of iterations.
CALL_COST = 3000.0
# A kernel cannot see the clock or Ctrl-C, so it returns after about this much work.
UNINTERRUPTED = 2e8
