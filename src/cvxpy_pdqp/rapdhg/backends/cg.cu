// Conjugate gradients on Q + A'WA + diag(added), as linalg/krylov.py states them.
//
// The vectors have all variables, and are zero at those that are not free. So the addresses never
// change, and one graph serves every solve. The scalars stay in `state`. Once IS_GOING is 0 there,
// the graph's remaining kernels do nothing.

#define CG const double *state, Count n, double *vectors
#define VECTOR(field, j) vectors[(field) * n + (j)]
#define EACH_VARIABLE \
    for (Count j = (Count)blockIdx.x * BLOCK + threadIdx.x; j < n; j += (Count)gridDim.x * BLOCK)

extern "C" __global__ void cg_load(Count n, double *vectors, Count count, const Count *listed,
                                   const double *rhs, const double *added, const double *pivots) {
    const Count k = (Count)blockIdx.x * BLOCK + threadIdx.x;
    if (k >= count) return;
    VECTOR(IS_FREE, listed[k]) = 1.0;
    VECTOR(RESIDUAL, listed[k]) = rhs[k];
    VECTOR(ADDED, listed[k]) = added[k];
    VECTOR(PIVOT, listed[k]) = pivots[k];
}

// out = factors * (matrix times vector). A row whose factor is 0 is not read.
extern "C" __global__ void cg_multiply(PRODUCT, const double *state, const double *factors,
                                       double *out) {
    if (state[IS_GOING] == 0) return;
    for_each_product(
        PRODUCT_OF(SIGNED), [&](Count i, double total) { out[i] = factors[i] * total; },
        [&](Count i) { return factors[i] != 0; });
}

// IMAGE holds A'WA times the direction, and gets the other terms.
extern "C" __global__ void cg_curve(CG, double *parts) {
    if (state[IS_GOING] == 0) return;
    double total = 0.0;
    EACH_VARIABLE {
        VECTOR(IMAGE, j) += VECTOR(Q_DIRECTION, j) + VECTOR(ADDED, j) * VECTOR(DIRECTION, j);
        total += VECTOR(DIRECTION, j) * VECTOR(IMAGE, j);
    }
    total = over_block(total, false);
    if (threadIdx.x == 0) parts[blockIdx.x] = total;
}

extern "C" __global__ void cg_move(CG, double *parts) {
    if (state[IS_GOING] == 0) return;
    double total = 0.0;
    EACH_VARIABLE if (VECTOR(IS_FREE, j) != 0) {
        VECTOR(SOLUTION, j) += state[LENGTH] * VECTOR(DIRECTION, j);
        VECTOR(RESIDUAL, j) -= state[LENGTH] * VECTOR(IMAGE, j);
        total += VECTOR(RESIDUAL, j) * (VECTOR(RESIDUAL, j) / VECTOR(PIVOT, j));
    }
    total = over_block(total, false);
    if (threadIdx.x == 0) parts[blockIdx.x] = total;
}

extern "C" __global__ void cg_turn(CG) {
    if (state[IS_GOING] == 0) return;
    EACH_VARIABLE if (VECTOR(IS_FREE, j) != 0) VECTOR(DIRECTION, j) =
        VECTOR(RESIDUAL, j) / VECTOR(PIVOT, j) + state[RATIO] * VECTOR(DIRECTION, j);
}

// One warp, after cg_curve or else after cg_move. Before the first step, WANTED is a share.
extern "C" __global__ void cg_decide(double *state, const double *parts, Count count,
                                     int is_curvature) {
    double total = 0.0;
    for (Count k = threadIdx.x; k < count; k += WARP) total += parts[k];
    total = over_warp(total, false);
    if (threadIdx.x != 0 || state[IS_GOING] == 0) return;
    if (is_curvature) {
        state[LENGTH] = state[SQUARED] / total;
        state[STEPS] += 1;
        state[IS_GOING] = total > 0;
        return;
    }
    if (state[STEPS] == 0) state[WANTED] *= total;
    state[RATIO] = state[STEPS] == 0 ? 0.0 : total / state[SQUARED];
    state[SQUARED] = total;
    state[IS_GOING] = total > state[WANTED] && state[STEPS] < state[MOST_STEPS];
}
