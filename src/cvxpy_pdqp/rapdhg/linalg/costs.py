"""The unit of all cost estimates is a sparse multiply-add. A core does about 1e9 in a second."""

# The multiply-adds that BLAS does in the time of one sparse multiply-add.
BLAS_SPEED = 15
# The overhead of a product in Python, or of a check spread over a block of iterations.
CALL_COST = 3000.0
# A kernel cannot see the clock or Ctrl-C, so it returns after about this much work.
UNINTERRUPTED = 2e8
