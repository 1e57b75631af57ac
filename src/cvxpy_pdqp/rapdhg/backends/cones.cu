// The projections on the dual cones, which end the dual step. The package `cones` derives them.
//
// `forces` holds the vector v to project. The projection is the y of Moreau's split -v = s - y.

#define CONES                                                                                  \
    const Count *listed, Count count, const Count *starts, const Count *kinds,                 \
        const double *parameters, const double *coefficients, Count m, double *rows, double *forces

constexpr double LARGEST_RATIO = 1e100, LEAST = 1e-290, UNBOUNDED = 1e300;

// For a second-order cone: the head of y, and the factor from the tail of v to that of y.
__device__ inline void project_second_order(double head, double radius, double &new_head,
                                            double &of_tail) {
    const bool is_on_boundary = !(radius <= fabs(head));
    new_head = is_on_boundary ? (head + radius) / 2 : head > 0 ? head : 0.0;
    of_tail = is_on_boundary ? new_head / radius : head > 0 ? 1.0 : 0.0;
}

// The root of the exponential cone's equation, by Newton's method within a bracket.
__device__ inline double exponential_ratio(double r, double u, double t, double start) {
    double low = r > 0 ? fmin(fmax(1 - u / r, -LARGEST_RATIO), LARGEST_RATIO) : -UNBOUNDED;
    double high = u > 0 ? fmin(fmax(r / u, -LARGEST_RATIO), LARGEST_RATIO) : UNBOUNDED;
    double rho = fmin(fmax(start, low), high);
    for (int turn = 0; turn < 200; ++turn) {
        const double small = exp(-fabs(rho)), a = (rho - 1) * r + u, b = r - rho * u;
        const double term = (rho * (rho - 1) + 1) * t, rate = (2 * rho - 1) * t, reach = 2 + fabs(rho);
        const double value = rho > 0 ? a - (term + b * small) * small : (a * small - term) * small - b;
        const double slope = rho > 0 ? r + (term - rate + (2 * b + u) * small) * small
                                     : u + ((2 * a + r) * small - term - rate) * small;
        (value < 0 ? low : high) = rho;
        double step = -value / slope;
        if (fabs(step) <= 1e-15 * (1 + fabs(rho)) || !(high - low > 0)) break;
        if (!(low < rho + step && rho + step < high && fabs(step) <= reach))
            step = fmin(fmax((low + high) / 2 - rho, -reach), reach);
        if (rho + step == rho) break;
        rho += step;
    }
    return rho;
}

// On entry y is the last projection, from which the search starts.
__device__ inline void project_exponential(double r, double u, double t, double *y) {
    const double last = 1 - y[1] / y[0], start = fabs(last) < 40 ? last : 0.0;
    y[0] = y[1] = y[2] = 0.0;
    if (r <= fmax(-u / LARGEST_RATIO, 0.0) && u <= fmax(-r / LARGEST_RATIO, 0.0)) {
        y[1] = fmax(-u, 0.0), y[2] = fmax(-t, 0.0);
    } else if (r > 0 && t < 0 && r * (log(-t / r) + 1) >= u) {
        y[0] = -r, y[1] = -u, y[2] = -t;
    } else if (!(u > 0 && t > 0 && r <= u * log(t / u))) {
        const double size = fmax(fmax(fabs(r), fabs(u)), fabs(t));
        const double rho = exponential_ratio(r / size, u / size, t / size, start);
        const double squares = rho * (rho - 1) + 1, small = exp(-fabs(rho));
        const double a = fmax((rho - 1) * r + u, 0.0) / squares;
        double b = fmax(r - rho * u, 0.0) / squares;
        y[2] = rho > 0 ? (b > 0 ? fmax(b * small, LEAST) : 0.0) : fmax(a * small - t, 0.0);
        if (rho <= 0) b = y[2] * small;
        if (b > LEAST) y[0] = -b, y[1] = b * (rho - 1);
    }
}

__device__ inline double mean(double a, double b, double alpha) {
    return pow(a, alpha) * pow(b, 1 - alpha);
}

// By Newton's method on theta = log(|s2| / |y2|), within a bracket.
__device__ inline void project_power(const double *v, double alpha, double *y) {
    const double height = fabs(v[2]), weights[2] = {alpha, 1 - alpha};
    const double last = fabs(y[2]);
    double theta = 1e-9 * height < last && last < 0.999 * height ? log(height / last - 1) : 0.0;
    double s[2], low = -300, high = 300, m = 1;
    for (int i = 0; i < 2; ++i) s[i] = fmax(v[i], 0.0), y[i] = fmax(-v[i], 0.0);
    y[2] = 0.0;
    if (height == 0 || (fmin(v[0], v[1]) >= 0 && mean(v[0], v[1], alpha) >= height)) return;
    const bool is_polar = mean(y[0] / alpha, y[1] / weights[1], alpha) >= height;
    for (int turn = 0; turn < 100 && !is_polar; ++turn) {
        const double p = 1 / (1 + exp(-theta));
        double share = 0;
        m = 1 / (1 + exp(theta));
        for (int i = 0; i < 2; ++i) {
            const double product = height * sqrt(weights[i] * p * m);
            const double large = (fabs(v[i]) + hypot(v[i], 2 * product)) / 2;
            const double small = product / large * product;
            s[i] = v[i] > 0 ? large : small, y[i] = v[i] > 0 ? small : large;
            share += weights[i] * y[i] / (s[i] + y[i]);
        }
        const double value = log(mean(s[0], s[1], alpha) / (p * height));
        (value > 0 ? low : high) = theta;
        if (fabs(value) <= 1e-15 || high - low <= 1e-13) break;
        theta += value / (m - share * (m - p));
        if (!(low < theta && theta < high)) theta = (low + high) / 2;
    }
    y[2] = copysign(fmin(m * height, mean(y[0] / alpha, y[1] / weights[1], alpha)), -v[2]);
}

// A thread for each listed cone.
extern "C" __global__ void project_short(CONES) {
    const Count place = (Count)blockIdx.x * BLOCK + threadIdx.x;
    if (place >= count) return;
    const Count k = listed[place], first = starts[k], end = starts[k + 1];
    if (kinds[k] == SECOND_ORDER) {
        double squares = 0.0, head, of_tail;
        for (Count i = first + 1; i < end; ++i) squares += squared(forces[i]);
        project_second_order(forces[first], sqrt(squares), head, of_tail);
        for (Count i = first; i < end; ++i)
            take_multiplier(coefficients, i == first ? head : of_tail * forces[i], i, m, rows, forces);
        return;
    }
    const double v[3] = {-forces[first], -forces[first + 1], -forces[first + 2]};
    double y[3];
    for (int i = 0; i < 3; ++i) y[i] = ROW(CURRENT, Y, first + i);
    if (kinds[k] == EXPONENTIAL)
        project_exponential(v[0], v[1], v[2], y);
    else
        project_power(v, parameters[k], y);
    for (int i = 0; i < 3; ++i) take_multiplier(coefficients, y[i], first + i, m, rows, forces);
}

// A block for each listed cone, all of which are of the second order.
extern "C" __global__ void project_long(CONES) {
    __shared__ double of_tail;
    const Count k = listed[blockIdx.x], first = starts[k], end = starts[k + 1];
    double squares = 0.0;
    for (Count i = first + 1 + threadIdx.x; i < end; i += BLOCK) squares += squared(forces[i]);
    squares = over_block(squares, false);
    if (threadIdx.x == 0) {
        double head;
        project_second_order(forces[first], sqrt(squares), head, of_tail);
        take_multiplier(coefficients, head, first, m, rows, forces);
    }
    __syncthreads();
    for (Count i = first + 1 + threadIdx.x; i < end; i += BLOCK)
        take_multiplier(coefficients, of_tail * forces[i], i, m, rows, forces);
}
