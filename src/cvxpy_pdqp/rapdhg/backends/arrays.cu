// The operations of a DeviceArray. One kernel serves all that work entry by entry, since each of
// CuPy's would be a compilation of its own. They wait for memory, so its branches cost nothing.

// An array of one of the host's types, or else a number. All are read as doubles, which hold any
// index exactly.
#define OPERAND(a) const void *a, int a##_type, double a##_number
#define ENTRY(a, i) (a##_type == NUMBER ? a##_number : read_entry(a, a##_type, i))

__device__ inline double read_entry(const void *array, int type, Count i) {
    switch (type) {
        case FLOAT64: return ((const double *)array)[i];
        case INT64: return (double)((const Count *)array)[i];
        case INT32: return ((const int *)array)[i];
        default: return ((const unsigned char *)array)[i];
    }
}

__device__ inline void write_entry(void *array, int type, Count i, double value) {
    switch (type) {
        case FLOAT64: ((double *)array)[i] = value; break;
        case INT64: ((Count *)array)[i] = (Count)value; break;
        case INT32: ((int *)array)[i] = (int)value; break;
        default: ((unsigned char *)array)[i] = value != 0;
    }
}

// NumPy's functions of those names. As there, a maximum or a minimum passes a NaN on.
__device__ inline double applied(int operation, double u, double v) {
    switch (operation) {
        case ADD: return u + v;
        case SUBTRACT: return u - v;
        case MULTIPLY: return u * v;
        case DIVIDE: return u / v;
        case FLOOR_DIVIDE: return floor(u / v);
        case MAXIMUM: return u >= v || u != u ? u : v;
        case MINIMUM: return u <= v || u != u ? u : v;
        case NEGATIVE: return -u;
        case ABSOLUTE: return fabs(u);
        case LESS: return u < v;
        case LESS_EQUAL: return u <= v;
        case GREATER: return u > v;
        case GREATER_EQUAL: return u >= v;
        case EQUAL: return u == v;
        case NOT_EQUAL: return u != v;
        case BITWISE_AND: return u != 0 && v != 0;
        case BITWISE_OR: return u != 0 || v != 0;
        case INVERT: return u == 0;
        case ISINF: return u == u && !isfinite(u);
        case ISFINITE: return isfinite(u);
        default: return u;
    }
}

extern "C" __global__ void entrywise(int operation, Count size, void *out, int type, OPERAND(a),
                                     OPERAND(b), OPERAND(c)) {
    const Count i = (Count)blockIdx.x * BLOCK + threadIdx.x;
    if (i >= size) return;
    if (operation == ARANGE) {
        write_entry(out, type, i, (double)i);
    } else if (operation == WHERE) {
        write_entry(out, type, i, ENTRY(a, i) != 0 ? ENTRY(b, i) : ENTRY(c, i));
    } else if (operation == GATHER) {
        write_entry(out, type, i, ENTRY(a, (Count)ENTRY(b, i)));
    } else if (operation == SCATTER) {
        write_entry(out, type, (Count)ENTRY(b, i), ENTRY(a, i));
    } else if (operation == LIST) {  // b has the running count of the entries of a that are set
        if (ENTRY(a, i) != 0) write_entry(out, type, (Count)ENTRY(b, i) - 1, (double)i);
    } else if (operation == COUNT_UP_TO) {  // of the c ascending entries of a, by bisection
        const double key = ENTRY(b, i);
        Count low = 0, high = (Count)c_number;
        while (low < high) {
            const Count middle = (low + high) / 2;
            if (ENTRY(a, middle) <= key) low = middle + 1; else high = middle;
        }
        write_entry(out, type, i, (double)low);
    } else {
        write_entry(out, type, i, applied(operation, ENTRY(a, i), ENTRY(b, i)));
    }
}

// Each block's part of the sum of a*b, or of the largest |a*b|, in which NaN counts as `infinity`.
extern "C" __global__ void reduce(int maximum, double infinity, Count size, OPERAND(a), OPERAND(b),
                                  double *parts) {
    double total = 0.0;
    for (Count i = (Count)blockIdx.x * BLOCK + threadIdx.x; i < size; i += (Count)gridDim.x * BLOCK) {
        const double term = ENTRY(a, i) * ENTRY(b, i);
        total = combined(total, !maximum ? term : term == term ? fabs(term) : infinity, maximum);
    }
    total = over_block(total, maximum);
    if (threadIdx.x == 0) parts[blockIdx.x] = total;
}

// A thread for each run of RUN entries: their running sums, and to `totals` the last of those.
extern "C" __global__ void sum_runs(Count size, OPERAND(a), Count *sums, Count *totals) {
    const Count run = (Count)blockIdx.x * BLOCK + threadIdx.x;
    Count total = 0;
    for (Count i = run * RUN; i < size && i < (run + 1) * RUN; ++i)
        sums[i] = total += (Count)ENTRY(a, i);
    if (run * RUN < size) totals[run] = total;
}

// `totals` now holds its own running sums.
extern "C" __global__ void join_runs(Count size, Count *sums, const Count *totals) {
    const Count i = (Count)blockIdx.x * BLOCK + threadIdx.x;
    if (RUN <= i && i < size) sums[i] += totals[i / RUN - 1];
}
