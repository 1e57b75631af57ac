// The GPU kernels. scipy_backend.py states the same arithmetic plainly.
//
// NVRTC has no standard headers, so there are no includes. The host defines INDEX_BITS and the
// layout of the arrays (CURRENT, X, COST, ...) from protocol.py. No sum uses atomics: each has a
// fixed order, so that runs repeat.

typedef long long Count;
#if INDEX_BITS == 32
typedef int Index;
#else
typedef long long Index;
#endif

// A CSR matrix and the vector that it multiplies. `order` lists its short rows, then the medium
// ones, then the long ones. Long row l may have been summed to pieces[firsts[l] : firsts[l + 1]].
#define PRODUCT                                                                             \
    const Index *indptr, const Index *indices, const double *data, const Index *order,      \
        Count short_rows, Count medium_rows, const Count *firsts, const double *pieces,     \
        int kind, const double *vector
#define THE_PRODUCT \
    indptr, indices, data, order, short_rows, medium_rows, firsts, pieces, kind, vector

#define COLUMN(point, field, j) columns[((point) * COLUMN_FIELDS + (field)) * n + (j)]
#define ROW(point, field, i) rows[((point) * ROW_FIELDS + (field)) * m + (i)]

__device__ inline double combined(double a, double b, bool maximum) {
    return maximum ? fmax(a, b) : a + b;
}

// The result is in the warp's first lane. All lanes must call it.
__device__ inline double over_warp(double value, bool maximum) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value = combined(value, __shfl_down_sync(0xffffffffu, value, distance), maximum);
    return value;
}

// The result is in the block's first thread. All threads must call it.
__device__ inline double over_block(double value, bool maximum) {
    __shared__ double of_warp[BLOCK / WARP];
    value = over_warp(value, maximum);
    __syncthreads();  // an earlier call may still be reading
    if (threadIdx.x % WARP == 0) of_warp[threadIdx.x / WARP] = value;
    __syncthreads();
    if (threadIdx.x == 0)
        for (int warp = 1; warp < BLOCK / WARP; ++warp)
            value = combined(value, of_warp[warp], maximum);
    return value;
}

__device__ inline double entry(int kind, double a) {
    switch (kind) {
        case SIGNED: return a;
        case SQUARE: return a * a;
        case FOURTH_ROOT: return sqrt(sqrt(fabs(a)));
        case ONE: return 1.0;
        default: return fabs(a);
    }
}

// One thread's part of the entries from `begin` to `end`, of which it takes one in `width`.
__device__ inline double part_of_row(const Index *indices, const double *data, Count begin,
                                     Count end, int width, int kind, const double *vector) {
    double total = 0.0;
    for (Count k = begin + threadIdx.x % width; k < end; k += width)
        total = combined(total, entry(kind, data[k]) * vector[indices[k]], kind == MAX);
    return total;
}

// A block for each piece of a very long row.
extern "C" __global__ void multiply_pieces(const Index *indices, const double *data,
                                           const Count *begins, const Count *ends, int kind,
                                           const double *vector, double *pieces) {
    const Count piece = blockIdx.x;
    const double own = part_of_row(indices, data, begins[piece], ends[piece], BLOCK, kind, vector);
    const double total = over_block(own, kind == MAX);
    if (threadIdx.x == 0) pieces[piece] = total;
}

// Calls finish(i, row i times vector), once for each row. The grid's first blocks give a thread to
// each short row, the next a warp to each medium row, and the rest are one to each long row.
template <class Finish>
__device__ inline void for_each_product(PRODUCT, Finish finish) {
    const Count short_blocks = (short_rows + BLOCK - 1) / BLOCK;
    const Count medium_blocks = (medium_rows * WARP + BLOCK - 1) / BLOCK;
    const Count block = blockIdx.x;
    const int width = block < short_blocks ? 1 : block < short_blocks + medium_blocks ? WARP : BLOCK;
    const int lane = threadIdx.x % width;
    Count place;
    if (width == 1) {
        place = block * BLOCK + threadIdx.x;
        if (place >= short_rows) return;
    } else if (width == WARP) {
        place = ((block - short_blocks) * BLOCK + threadIdx.x) / WARP;
        if (place >= medium_rows) return;  // a whole warp leaves together
        place += short_rows;
    } else {
        place = short_rows + medium_rows + block - short_blocks - medium_blocks;
    }

    const Count i = order[place], l = place - short_rows - medium_rows;
    const bool maximum = kind == MAX;
    double total = 0.0;
    if (width == BLOCK && firsts[l] < firsts[l + 1])
        for (Count k = firsts[l] + lane; k < firsts[l + 1]; k += BLOCK)
            total = combined(total, pieces[k], maximum);
    else
        total = part_of_row(indices, data, indptr[i], indptr[i + 1], width, kind, vector);
    if (width == WARP) total = over_warp(total, maximum);
    if (width == BLOCK) total = over_block(total, maximum);
    if (lane == 0) finish(i, total);
}

extern "C" __global__ void multiply(PRODUCT, double *out) {
    for_each_product(THE_PRODUCT, [&](Count i, double total) { out[i] = total; });
}

// One pass of a radix sort of `order` by keys[order]. Each thread has a chunk of it, and for each
// digit a counter: counters[digit, chunk]. Calls visit(entry of order, its counter), last to first.
#define DIGITS const Index *keys, const Index *order, Count size, int shift, Count *counters
template <class Visit> __device__ inline void for_each_digit(DIGITS, Visit visit) {
    const Count chunk = (Count)blockIdx.x * BLOCK + threadIdx.x, chunks = (size + CHUNK - 1) / CHUNK;
    const Count end = chunk + 1 < chunks ? (chunk + 1) * CHUNK : size;
    for (Count k = end - 1; k >= chunk * CHUNK; --k) {
        const Count digit = (keys[order[k]] >> shift) & ((1 << DIGIT_BITS) - 1);
        visit(order[k], counters[digit * chunks + chunk]);
    }
}

extern "C" __global__ void count_digits(DIGITS) {
    for_each_digit(keys, order, size, shift, counters, [](Index, Count &count) { ++count; });
}

// The counters hold the running sums of the counts.
extern "C" __global__ void place_digits(DIGITS, Index *placed) {
    for_each_digit(keys, order, size, shift, counters,
                   [&](Index entry, Count &end) { placed[--end] = entry; });
}

// A new entry of x, y or A'y, into the current and the averaged point.
__device__ inline void take(const double *coefficients, double value, double &current,
                            double &average, const double &anchor) {
    if (coefficients[ANCHORING] > 0) {
        const double reflected = 2 * value - current;
        current = reflected + coefficients[ANCHORING] * (anchor - reflected);
        average = value;
    } else {
        current = value;
        average += coefficients[AVERAGING] * (value - average);
    }
}

// The two points at which the iteration with these coefficients will multiply by A and by Q.
__device__ inline void look_ahead(const double *coefficients, Count j, Count n,
                                  const double *columns, const double *column_data, double *work) {
    const double x = COLUMN(CURRENT, X, j), mixing = coefficients[MIXING];
    const double base = coefficients[ANCHORING] > 0 ? work[PREVIOUS * n + j] : COLUMN(AVERAGE, X, j);
    const double mixed = (1 - mixing) * base + mixing * x;
    work[EXTRAPOLATED * n + j] = x + coefficients[EXTRAPOLATION] * (x - work[PREVIOUS * n + j]);
    work[MIXED * n + j] = column_data[EXACT_DIAGONAL * n + j] > 0 ? 0.0 : mixed;
}

extern "C" __global__ void begin_block(const double *coefficients, Count n, const double *columns,
                                       const double *column_data, double *work) {
    const Count j = (Count)blockIdx.x * BLOCK + threadIdx.x;
    if (j < n) look_ahead(coefficients, j, n, columns, column_data, work);
}

// The product is that of A and the extrapolated x.
extern "C" __global__ void dual_step(PRODUCT, const double *coefficients, Count m, Count equalities,
                                     double *rows, const double *row_data) {
    for_each_product(THE_PRODUCT, [&](Count i, double Ax) {
        const double r = row_data[ROW_SCALE * m + i], b = row_data[RIGHT_SIDE * m + i];
        double y = ROW(CURRENT, Y, i) + coefficients[DUAL_STEP] * r * r * (Ax - b);
        if (y < 0 && i >= equalities) y = 0.0;
        take(coefficients, y, ROW(CURRENT, Y, i), ROW(AVERAGE, Y, i), ROW(ANCHOR, Y, i));
    });
}

// The product is A'y. The next row of the table must follow `coefficients`.
extern "C" __global__ void primal_step(PRODUCT, const double *coefficients, Count n,
                                       double *columns, const double *column_data, double *work) {
    for_each_product(THE_PRODUCT, [&](Count j, double Aty) {
        const double d = column_data[COLUMN_SCALE * n + j], old = COLUMN(CURRENT, X, j);
        const double lb = column_data[LOWER * n + j], ub = column_data[UPPER * n + j];
        const double mixing = coefficients[MIXING], anchoring = coefficients[ANCHORING];
        double force = Aty, previous = old;
        if (anchoring > 0) {
            const double mixed = (1 - mixing) * work[PREVIOUS * n + j] + mixing * old;
            force = 2 * Aty - COLUMN(CURRENT, ATY, j);
            previous = mixed + anchoring * (COLUMN(ANCHOR, X, j) - mixed);
        }
        const double gradient = column_data[COST * n + j] + force + work[Q_MIXED * n + j];
        const double step = coefficients[PRIMAL_STEP] * d * d;
        double x = (old - step * gradient) / (1 + step * column_data[EXACT_DIAGONAL * n + j]);
        x = x < lb ? lb : x > ub ? ub : x;  // fmin and fmax would hide a NaN
        work[PREVIOUS * n + j] = previous;
        take(coefficients, x, COLUMN(CURRENT, X, j), COLUMN(AVERAGE, X, j), COLUMN(ANCHOR, X, j));
        take(coefficients, Aty, COLUMN(CURRENT, ATY, j), COLUMN(AVERAGE, ATY, j),
             COLUMN(ANCHOR, ATY, j));
        look_ahead(coefficients + COEFFICIENTS, j, n, columns, column_data, work);
    });
}

__device__ inline bool is_maximum(int statistic) {
    return statistic <= BOUNDED_SIZE || statistic == VIOLATION || statistic == ROW_SIZE;
}

__device__ inline double squared(double value) { return value * value; }

// Writes z, and each block's part of the statistics to parts[statistic, block].
extern "C" __global__ void measure(int point, Count n, Count m, Count equalities, double *columns,
                                   const double *rows, const double *column_data,
                                   const double *row_data, double *parts) {
    const Count first = (Count)blockIdx.x * BLOCK + threadIdx.x, stride = (Count)gridDim.x * BLOCK;
    double own[STATISTICS] = {};
    auto add = [&](int statistic, double value) {
        own[statistic] = combined(own[statistic], value, is_maximum(statistic));
    };

    for (Count j = first; j < n; j += stride) {
        const double x = COLUMN(point, X, j), Aty = COLUMN(point, ATY, j), Qx = COLUMN(point, QX, j);
        const double c = column_data[COST * n + j], d = column_data[COLUMN_SCALE * n + j];
        const double lb = column_data[LOWER * n + j], ub = column_data[UPPER * n + j];
        const double gradient = Qx + c + Aty, bound = gradient > 0 ? lb : ub;
        const bool is_near = fabs(x - bound) <= fabs(x);
        const double z = is_near ? -gradient : 0.0;
        COLUMN(point, Z, j) = z;
        add(STATIONARITY, fabs(gradient + z));
        add(GRADIENT_SIZE, fmax(fmax(fabs(Qx), fabs(c)), fabs(Aty + z)));
        add(BOUNDED_SIZE, isfinite(lb) || isfinite(ub) ? fabs(x) : 0.0);
        add(XQX, x * Qx);
        add(CX, c * x);
        add(BOUND_COST, is_near ? z * bound : 0.0);
        add(STATIONARITY_SQUARED, squared((gradient + z) * d));

        const double dx = x - COLUMN(ANCHOR, X, j), Atdy = Aty - COLUMN(ANCHOR, ATY, j);
        const double farkas_bound = Atdy > 0 ? lb : ub;
        add(X_DISTANCE_SQUARED, squared(dx / d));
        if (column_data[EXACT_DIAGONAL * n + j] == 0)
            add(CURVATURE, dx * (Qx - COLUMN(ANCHOR, QX, j)));
        add(RAY_SLOPE, c * dx);
        add(RAY_COLUMN_ERROR_SQUARED, squared((Qx - COLUMN(ANCHOR, QX, j)) * d));
        add(RAY_COLUMN_ERROR_SQUARED, isfinite(dx > 0 ? ub : lb) ? squared(dx / d) : 0.0);
        if (isfinite(farkas_bound))
            add(FARKAS_BOUND_COST, -Atdy * farkas_bound);
        else
            add(FARKAS_COLUMN_ERROR_SQUARED, squared(Atdy * d));
    }

    for (Count i = first; i < m; i += stride) {
        const double y = ROW(point, Y, i), Ax = ROW(point, AX, i), dy = y - ROW(ANCHOR, Y, i);
        const double b = row_data[RIGHT_SIDE * m + i], r = row_data[ROW_SCALE * m + i];
        double excess = Ax - b, Adx = Ax - ROW(ANCHOR, AX, i);
        if (i >= equalities) {
            excess = fmax(excess, 0.0);
            Adx = fmax(Adx, 0.0);
            add(FARKAS_ROW_ERROR_SQUARED, squared(fmin(dy, 0.0) / r));
        }
        add(VIOLATION, fabs(excess));
        add(ROW_SIZE, fabs(Ax));
        add(BY, b * y);
        add(VIOLATION_SQUARED, squared(excess * r));
        add(Y_DISTANCE_SQUARED, squared(dy / r));
        add(RAY_ROW_ERROR_SQUARED, squared(Adx * r));
        add(FARKAS_ROW_COST, b * dy);
    }

#pragma unroll
    for (int statistic = 0; statistic < STATISTICS; ++statistic) {
        const double total = over_block(own[statistic], is_maximum(statistic));
        if (threadIdx.x == 0) parts[statistic * gridDim.x + blockIdx.x] = total;
    }
}

// One warp for each statistic of each point: totals[k] from parts[k, :count].
extern "C" __global__ void combine_parts(const double *parts, Count count, double *totals) {
    const bool maximum = is_maximum(blockIdx.x % STATISTICS);
    double total = 0.0;
    for (Count k = threadIdx.x; k < count; k += WARP)
        total = combined(total, parts[blockIdx.x * count + k], maximum);
    total = over_warp(total, maximum);
    if (threadIdx.x == 0) totals[blockIdx.x] = total;
}
