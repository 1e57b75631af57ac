# The types of the compiled modules, and the helpers that are inlined into all of them.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

ctypedef Py_ssize_t Size
ctypedef int64_t Long
ctypedef bint Flag

# Contiguous arrays. Cython checks their type at each call, and their bounds in a checked build.
ctypedef double[::1] Floats
ctypedef double[:, ::1] FloatRows
ctypedef double[:, :, ::1] FloatBlocks
ctypedef unsigned char[::1] Flags
ctypedef int32_t[::1] Ints
ctypedef int32_t[:, ::1] IntRows
ctypedef int64_t[::1] Longs
ctypedef int64_t[:, ::1] LongRows
ctypedef int64_t[:, :, ::1] LongBlocks

# Arrays without a size, from `floats` and its like below, or from `memory`.
ctypedef double* FloatPointer
ctypedef int32_t* IntPointer
ctypedef int64_t* LongPointer
ctypedef unsigned char* FlagPointer

cdef extern from "native.h" nogil:
    int64_t atomic_load "pdqp_load" (int64_t* at)
    void atomic_store "pdqp_store" (int64_t* at, int64_t value)
    int64_t atomic_add "pdqp_add" (int64_t* at, int64_t value)
    bint atomic_replace "pdqp_replace" (int64_t* at, int64_t old, int64_t value)
    void prefetch "pdqp_prefetch" (void* at, Py_ssize_t ahead)
    int lowest_bit "pdqp_lowest_bit" (uint64_t word)
    int highest_bit "pdqp_highest_bit" (uint64_t word)
    void nap "pdqp_nap" ()
    bint has_x86_64_v3 "pdqp_has_v3" ()

cdef extern from "native.h":
    enum:
        NPY_BOOL, NPY_INT32, NPY_INT64, NPY_FLOAT64
        IS_SANITISED "PDQP_IS_SANITISED"
    object new_array "pdqp_new_array" (Size size, int type, bint is_zeroed)
    Size plain_length "pdqp_plain_length" (object array, int type) except -2
    bint is_of_doubles "pdqp_is_of_doubles" (object array) except -1
    void* data_of "pdqp_data_of" (object array, Size size, int type) except NULL

# Positions in a team's counters, a cache line apart; see `team`. Each share has a claim.
cdef enum:
    LINE = 16
    PROGRESS = 0
    ABANDONED = 16
    CLAIMS = 32
    SPINS = 100000  # after about 50 μs, the member that is waited for is probably not running


cdef inline double* floats_at(Floats array, Size place) noexcept nogil:
    """The array may be empty."""
    return &array[0] + place if array.shape[0] else NULL


cdef inline int32_t* ints_at(Ints array, Size place) noexcept nogil:
    return &array[0] + place if array.shape[0] else NULL


cdef inline double larger(double a, double b) noexcept nogil:
    """NaN if either is."""
    return a if a >= b or a != a else b


cdef inline double cleaned(double a, double b) noexcept nogil:
    """a + b, but 0 if that is only their rounding."""
    return 0.0 if fabs(a + b) <= 1e-15 * fabs(a) < INFINITY else a + b


cdef inline double dot(double* u, double* v, Size length) noexcept nogil:
    """In eight sums, which a compiler can vectorise without leave to reorder them."""
    cdef double[8] sums
    cdef double total = 0.0
    cdef Size t = 0, k
    if length >= 8:
        for k in range(8):
            sums[k] = 0.0
        while t + 8 <= length:
            for k in range(8):
                sums[k] += u[t + k] * v[t + k]
            t += 8
        for k in range(4):
            sums[k] += sums[k + 4]
        total = (sums[0] + sums[2]) + (sums[1] + sums[3])
    while t < length:
        total += u[t] * v[t]
        t += 1
    return total


cdef inline bint wait_until(Long* flags, Size place, Long least, Long* counters) noexcept nogil:
    """Wait until a flag has reached this value. False if the call is abandoned."""
    cdef Long spins = 0
    while atomic_load(&flags[place]) < least:
        spins += 1
        if spins > SPINS:
            if atomic_load(&counters[ABANDONED]):
                return False
            nap()
    return True


cdef inline bint claim(Longs counters, Size share, Long phase) noexcept nogil:
    """Whether this member is the first to ask for that share of that phase."""
    return atomic_replace(&counters[CLAIMS + LINE * share], phase, phase + 1)


cdef inline Long take_ticket(Long* counters) noexcept nogil:
    return atomic_add(&counters[PROGRESS], 1)


cdef inline void raise_flag(Long* flags, Size place) noexcept nogil:
    atomic_store(&flags[place], 1)


cdef inline bint finish_phase(Longs counters, Long done, Long phase, Long shares) noexcept nogil:
    """Report the shares done here, and wait for the rest. False if the call is abandoned."""
    atomic_add(&counters[PROGRESS], done)
    return wait_until(&counters[0], PROGRESS, (phase + 1) * shares, &counters[0])


cdef inline double* floats(array, Size size) except NULL:
    """The entries of a contiguous array of that size. The caller must keep the array alive."""
    return <double*>data_of(array, size, NPY_FLOAT64)


cdef inline int32_t* ints(array, Size size) except NULL:
    return <int32_t*>data_of(array, size, NPY_INT32)


cdef inline int64_t* longs(array, Size size) except NULL:
    return <int64_t*>data_of(array, size, NPY_INT64)


cdef inline unsigned char* flags(array, Size size) except NULL:
    return <unsigned char*>data_of(array, size, NPY_BOOL)


cdef inline object zero_floats(Size size):
    return new_array(size, NPY_FLOAT64, True)


cdef inline object zero_longs(Size size):
    return new_array(size, NPY_INT64, True)


cdef inline object zero_ints(Size size):
    return new_array(size, NPY_INT32, True)


cdef inline object empty_floats(Size size):
    return new_array(size, NPY_FLOAT64, False)


cdef inline object empty_ints(Size size):
    return new_array(size, NPY_INT32, False)


cdef inline object empty_longs(Size size):
    return new_array(size, NPY_INT64, False)


cdef inline object empty_flags(Size size):
    return new_array(size, NPY_BOOL, False)


cdef inline object array_of(double* values, Size size):
    """A copy."""
    array = empty_floats(size)
    memcpy(floats(array, size), values, size * sizeof(double))
    return array


cdef inline void copy_floats(double* source, Size size, double* out) noexcept nogil:
    memcpy(out, source, size * sizeof(double))


cdef inline void fill(double* out, Size size, double value) noexcept nogil:
    cdef Size k
    for k in range(size):
        out[k] = value


cdef inline double largest_of(double* values, Size size) noexcept nogil:
    """The max-norm, or NaN if there is one."""
    cdef double most = 0.0
    cdef Size k
    for k in range(size):
        most = larger(most, fabs(values[k]))
    return most


cdef inline double select(double* values, Size size, Size rank) noexcept nogil:
    """The value that sorting would put at this place, by Hoare's method. It reorders them."""
    cdef Size low = 0, high = size - 1, i, j
    cdef double pivot
    while low < high:
        i, j, pivot = low, high, values[rank]
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


cdef inline int compare_pairs(const void* one, const void* other) noexcept nogil:
    """For qsort. Ties go by the second double, so that every platform gives the same order."""
    cdef const double* a = <const double*>one
    cdef const double* b = <const double*>other
    cdef int place = a[0] == b[0]
    return (a[place] > b[place]) - (a[place] < b[place])
