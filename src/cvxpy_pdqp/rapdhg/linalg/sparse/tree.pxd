from libc.stdint cimport int32_t
from native cimport Size

cdef void invert(int32_t* permutation, Size n, int32_t* places) noexcept nogil
cdef void postorder(int32_t* parents, Size n, int32_t* places, int32_t* sizes) noexcept nogil
cdef double column_cost(double height, double of_parent, double threads) noexcept
