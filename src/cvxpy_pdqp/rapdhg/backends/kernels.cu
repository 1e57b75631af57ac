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

// A CSR matrix and the vector that it multiplies. `order` lists its rows bin by bin, and bin k ends
// at bin_ends[k]. The long rows follow. Long row l may have been summed to
// pieces[firsts[l] : firsts[l + 1]].
#define PRODUCT                                                                        \
    const Index *indptr, const Index *indices, const double *data, const Index *order, \
        const Count *bin_ends, const Count *firsts, const double *pieces, int kind,    \
        const double *vector
// With a constant for the kind, the compiler fuses each multiplication with its addition.
#define PRODUCT_OF(kind) indptr, indices, data, order, bin_ends, firsts, pieces, kind, vector

#define COLUMN(point, field, j) columns[((point) * COLUMN_FIELDS + (field)) * n + (j)]
#define ROW(point, field, i) rows[((point) * ROW_FIELDS + (field)) * m + (i)]

__device__ inline double combined(double a, double b, bool maximum) {
    return maximum ? fmax(a, b) : a + b;
}

// The result is in the first lane of each group of that width. All lanes of the warp must call it.
__device__ inline double over_warp(double value, bool maximum, int width = WARP) {
    for (int distance = width / 2; distance > 0; distance /= 2)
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

// Calls finish(i, row i times vector), once for each row. The grid's blocks take the bins in turn,
// and then one long row each. A row of bin k gets 1, 4, 8, 16 or 32 threads.
// A row that is not wanted counts as empty.
template <class Finish, class Wanted>
__device__ inline void for_each_product(PRODUCT, Finish finish, Wanted is_wanted) {
    Count block = blockIdx.x, begin = 0, end = 0;
    int width = BLOCK;
    for (int bin = 0; bin < BINS; ++bin) {
        const int lanes = bin ? 2 << bin : 1;
        end = bin_ends[bin];
        const Count blocks = ((end - begin) * lanes + BLOCK - 1) / BLOCK;
        if (block < blocks) {
            width = lanes;
            break;
        }
        block -= blocks;
        begin = end;
    }
    const int lane = threadIdx.x % width;
    const Count place = begin + block * (BLOCK / width) + threadIdx.x / width;
    const bool is_row = width == BLOCK || place < end, maximum = kind == MAX;
    const Count i = is_row ? order[place] : 0;
    double total = 0.0;
    if (width == BLOCK && firsts[block] < firsts[block + 1])
        for (Count k = firsts[block] + lane; k < firsts[block + 1]; k += BLOCK)
            total = combined(total, pieces[k], maximum);
    else if (is_row && is_wanted(i))
        total = part_of_row(indices, data, indptr[i], indptr[i + 1], width, kind, vector);
    total = width == BLOCK ? over_block(total, maximum) : over_warp(total, maximum, width);
    if (is_row && lane == 0) finish(i, total);
}

template <class Finish> __device__ inline void for_each_product(PRODUCT, Finish finish) {
    for_each_product(PRODUCT_OF(kind), finish, [](Count) { return true; });
}

extern "C" __global__ void multiply(PRODUCT, double *out) {
    const auto store = [&](Count i, double total) { out[i] = total; };
    if (kind == SIGNED)
        for_each_product(PRODUCT_OF(SIGNED), store);
    else
        for_each_product(PRODUCT_OF(kind), store);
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

// A new entry of x or y, into the current and the averaged point.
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

// The new multiplier of row i goes into the points, and into the forces that A' will multiply.
__device__ inline void take_multiplier(const double *coefficients, double y, Count i, Count m,
                                       double *rows, double *forces) {
    forces[i] = coefficients[ANCHORING] > 0 ? 2 * y - ROW(CURRENT, Y, i) : y;
    take(coefficients, y, ROW(CURRENT, Y, i), ROW(AVERAGE, Y, i), ROW(ANCHOR, Y, i));
}

// The product is that of A and the extrapolated x.
extern "C" __global__ void dual_step(PRODUCT, const double *coefficients, Count m, double *rows,
                                     const double *row_data, double *forces, Count first_cone_row) {
    for_each_product(PRODUCT_OF(SIGNED), [&](Count i, double Ax) {
        const double step = coefficients[DUAL_STEP] * row_data[ROW_STEP * m + i];
        const double low = row_data[LOW * m + i], high = row_data[HIGH * m + i];
        const double softness = row_data[SOFTNESS * m + i];
        double y = ROW(CURRENT, Y, i) + step * (Ax - row_data[RIGHT_SIDE * m + i]);
        if (softness > 0) y /= 1 + step * softness;
        y = y < low ? low : y > high ? high : y;
        if (i < first_cone_row)
            take_multiplier(coefficients, y, i, m, rows, forces);
        else
            forces[i] = y;  // for cones.cu to project
    });
}

// The product is that of A' and the forces. The next row of the table must follow `coefficients`.
extern "C" __global__ void primal_step(PRODUCT, const double *coefficients, Count n,
                                       double *columns, const double *column_data, double *work) {
    for_each_product(PRODUCT_OF(SIGNED), [&](Count j, double force) {
        const double old = COLUMN(CURRENT, X, j), q = column_data[EXACT_DIAGONAL * n + j];
        const double lb = column_data[LOWER * n + j], ub = column_data[UPPER * n + j];
        const double mixing = coefficients[MIXING], anchoring = coefficients[ANCHORING];
        double previous = old;
        if (anchoring > 0) {
            const double mixed = (1 - mixing) * work[PREVIOUS * n + j] + mixing * old;
            previous = mixed + anchoring * (COLUMN(ANCHOR, X, j) - mixed);
        }
        const double gradient = column_data[COST * n + j] + force + work[Q_MIXED * n + j];
        const double step = coefficients[PRIMAL_STEP] * column_data[COLUMN_STEP * n + j];
        const double pull = step * column_data[KINK * n + j];
        double x = old - step * gradient;
        x -= x < -pull ? -pull : x > pull ? pull : x;
        if (q > 0) x /= 1 + step * q;
        x = x < lb ? lb : x > ub ? ub : x;  // fmin and fmax would hide a NaN
        work[PREVIOUS * n + j] = previous;
        take(coefficients, x, COLUMN(CURRENT, X, j), COLUMN(AVERAGE, X, j), COLUMN(ANCHOR, X, j));
        look_ahead(coefficients + COEFFICIENTS, j, n, columns, column_data, work);
    });
}

__device__ inline bool is_maximum(int statistic) {
    return statistic <= BOUNDED_SIZE || statistic == VIOLATION || statistic == ROW_SIZE;
}

__device__ inline double squared(double value) { return value * value; }

// Writes z, and each block's part of the statistics to parts[statistic, block].
extern "C" __global__ void measure(int point, Count n, Count m, Count first_cone_row,
                                   double *columns, const double *rows,
                                   const double *column_data,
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
        const double kink = column_data[KINK * n + j];
        const double z = is_near ? -gradient : fmin(fmax(-gradient, -kink), kink);
        COLUMN(point, Z, j) = z;
        add(STATIONARITY, fabs(gradient + z));
        add(GRADIENT_SIZE, fmax(fmax(fabs(Qx), fabs(c)), fabs(Aty + z)));
        add(BOUNDED_SIZE, isfinite(lb) || isfinite(ub) ? fabs(x) : 0.0);
        add(XQX, x * Qx);
        add(CX, c * x + kink * fabs(x));
        add(BOUND_COST, is_near ? z * bound : 0.0);
        add(STATIONARITY_SQUARED, squared((gradient + z) * d));
        if (column_data[COLUMN_STEP * n + j] == 0)
            add(HELD_STATIONARITY_SQUARED, squared((gradient + z) * d));

        const double dx = x - COLUMN(ANCHOR, X, j), Atdy = Aty - COLUMN(ANCHOR, ATY, j);
        const double farkas_bound = Atdy > 0 ? lb : ub;
        add(X_DISTANCE_SQUARED, squared(dx / d));
        if (column_data[EXACT_DIAGONAL * n + j] == 0)
            add(CURVATURE, dx * (Qx - COLUMN(ANCHOR, QX, j)));
        add(RAY_SLOPE, c * dx + kink * fabs(dx));
        add(RAY_COLUMN_ERROR_SQUARED, squared((Qx - COLUMN(ANCHOR, QX, j)) * d));
        add(RAY_COLUMN_ERROR_SQUARED, isfinite(dx > 0 ? ub : lb) ? squared(dx / d) : 0.0);
        if (isfinite(farkas_bound))
            add(FARKAS_BOUND_COST, -Atdy * farkas_bound);
        else
            add(FARKAS_COLUMN_ERROR_SQUARED, squared(Atdy * d));
    }

    for (Count i = first; i < first_cone_row; i += stride) {
        const double y = ROW(point, Y, i), Ax = ROW(point, AX, i), dy = y - ROW(ANCHOR, Y, i);
        const double b = row_data[RIGHT_SIDE * m + i], r = row_data[ROW_SCALE * m + i];
        const double low = row_data[LOW * m + i], high = row_data[HIGH * m + i];
        const double softness = row_data[SOFTNESS * m + i], Adx = Ax - ROW(ANCHOR, AX, i);
        double excess = Ax - b - softness * y;
        const double end = excess > 0 ? high : low, ray_end = Adx > 0 ? high : low;
        add(BY, (b + softness * y / 2) * y);
        add(PENALTY, softness * y * y / 2);
        if (isfinite(end)) {
            add(PENALTY, end * excess);
            excess *= low < high ? fabs(end - y) / (high - low) : 0.0;
        }
        add(VIOLATION, fabs(excess));
        add(ROW_SIZE, fabs(Ax));
        add(VIOLATION_SQUARED, squared(excess * r));
        if (row_data[ROW_STEP * m + i] == 0) add(HELD_VIOLATION_SQUARED, squared(excess * r));

        add(Y_DISTANCE_SQUARED, squared(dy / r));
        if (isfinite(ray_end))
            add(RAY_ROW_SLOPE, ray_end * Adx);
        else
            add(RAY_ROW_ERROR_SQUARED, squared(Adx * r));
        add(FARKAS_ROW_COST, b * dy);
        if (isfinite(dy > 0 ? high : low) || softness > 0)
            add(FARKAS_ROW_ERROR_SQUARED, squared(dy / r));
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
