"""`vector_work` as numba kernels, each of which passes once over its vectors."""

from numpy import inf

from ..linalg.jit import FloatRows, Floats, Longs, pointer, vectorised_kernel
from .vector_work import DS, DY, ERROR, TARGET, S, Y

Frame = tuple[int, Longs, Floats]
Data = tuple[Floats, Floats, Floats, Floats, Floats]
Products = tuple[Floats, Floats, Floats]


@vectorised_kernel
def residuals(
    frame: Frame, data: Data, x: Floats, products: Products, slots: FloatRows, gradient: Floats
) -> tuple[float, ...]:
    (_, bounded, signs), (c, d, curvature, limits, scale), (Qx, Aty, Ax) = frame, data, products
    s, y, error, m = pointer(slots[S]), pointer(slots[Y]), pointer(slots[ERROR]), Ax.size
    for j in range(x.size):
        gradient[j] = Qx[j] + c[j] + Aty[j]
    for i in range(m):
        error[i] = Ax[i]
    for t in range(bounded.size):
        error[m + t] = signs[t] * pointer(x)[bounded[t]]
        pointer(gradient)[bounded[t]] += signs[t] * y[m + t]
    x_sum = y_sum = scaled_terms = weighted_terms = objective = gap = weighted = dual = primal = 0.0
    for j in range(x.size):
        gradient[j] = gradient[j] if curvature[j] < inf else 0.0
        terms = abs(c[j]) + abs(Qx[j])
        x_sum += abs(x[j]) / d[j]
        scaled_terms += terms * d[j]
        weighted_terms += terms * abs(x[j])
        objective += x[j] * (Qx[j] / 2 + c[j])
        weighted += abs(x[j] * gradient[j])
        dual += d[j] * abs(gradient[j])
    for i in range(limits.size):
        error[i] -= limits[i]
    for i in range(limits.size):
        error[i] += s[i]
        y_sum += abs(y[i]) / scale[i]
        gap += s[i] * y[i]
        weighted += abs(y[i] * error[i])
        primal += scale[i] * abs(error[i])
    return x_sum, y_sum, scaled_terms, weighted_terms, objective, gap, weighted, dual, primal


@vectorised_kernel
def diagonal(frame: Frame, curvature: Floats, slots: FloatRows, out: Floats) -> None:
    (k, bounded, _), n, s, y = frame, curvature.size, pointer(slots[S]), pointer(slots[Y])
    m, entries = out.size - n, pointer(out)
    for j in range(n):
        entries[j] = curvature[j]
    for t in range(bounded.size):
        entries[bounded[t]] += y[m + t] / s[m + t]
    for i in range(m):
        entries[n + i] = 0.0 if i < k else -s[i] / y[i]


@vectorised_kernel
def right_side(frame: Frame, gradient: Floats, slots: FloatRows, out: Floats) -> None:
    (k, bounded, signs), n, s, y = frame, gradient.size, pointer(slots[S]), pointer(slots[Y])
    error = pointer(slots[ERROR])
    target = pointer(slots[TARGET])
    entries = pointer(out)
    m = out.size - n
    for j in range(n):
        entries[j] = -gradient[j]
    for t in range(bounded.size):
        i = m + t
        entries[bounded[t]] -= signs[t] * ((target[i] + y[i] * error[i]) / s[i] - y[i])
    for i in range(m):
        entries[n + i] = -error[i] - (0.0 if i < k else target[i] / y[i] - s[i])


@vectorised_kernel
def expand(frame: Frame, step: Floats, n: int, slots: FloatRows) -> tuple[float, ...]:
    (k, bounded, signs), m, solution = frame, step.size - n, pointer(step)
    s, y, ds, dy = pointer(slots[S]), pointer(slots[Y]), pointer(slots[DS]), pointer(slots[DY])
    error, target = pointer(slots[ERROR]), pointer(slots[TARGET])
    for i in range(m):
        dy[i] = solution[n + i]
    for i in range(k, m):
        ds[i] = (target[i] - s[i] * dy[i]) / y[i] - s[i]
    for t in range(bounded.size):
        ds[m + t] = -error[m + t] - signs[t] * solution[bounded[t]]
    for i in range(m, slots.shape[1]):
        dy[i] = (target[i] - y[i] * ds[i]) / s[i] - y[i]
    s_fall = y_fall = ds_y = s_dy = ds_dy = 0.0
    for i in range(k, slots.shape[1]):
        if -ds[i] > s_fall * s[i]:
            s_fall = -ds[i] / s[i]
        if -dy[i] > y_fall * y[i]:
            y_fall = -dy[i] / y[i]
        ds_y, s_dy, ds_dy = ds_y + ds[i] * y[i], s_dy + s[i] * dy[i], ds_dy + ds[i] * dy[i]
    return s_fall, y_fall, ds_y, s_dy, ds_dy


@vectorised_kernel
def defect(
    rhs: Floats,
    step: Floats,
    products: Products,
    diagonals: tuple[Floats, Floats],
    sizes: Floats,
    out: Floats,
) -> tuple[float, float]:
    (Qdx, Atdy, Adx), (whole, of_Q), n = products, diagonals, products[0].size
    total = curving = 0.0
    for j in range(n):
        out[j] = Qdx[j] - of_Q[j] * step[j] + Atdy[j]
        curving += sizes[j] * abs(Qdx[j])
    for i in range(Adx.size):
        pointer(out)[n + i] = Adx[i]
    for j in range(out.size):
        out[j] = sizes[j] * (rhs[j] - out[j] - whole[j] * step[j]) if abs(whole[j]) < inf else 0.0
        total += abs(out[j])
    return total, curving
