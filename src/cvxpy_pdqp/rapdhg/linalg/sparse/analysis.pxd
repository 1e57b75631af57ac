cdef double column_cost(double height, double of_parent, double threads) noexcept
