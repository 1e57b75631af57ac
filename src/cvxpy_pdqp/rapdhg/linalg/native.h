/* The few operations that the kernels need and Cython does not offer. */
#include <stdint.h>

#ifndef PDQP_IS_SANITISED
#define PDQP_IS_SANITISED 0
#endif

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <numpy/ndarrayobject.h>

/* A small solve makes and reads some hundred arrays. NumPy's C interface does that in a quarter of
   the time that calls and buffers take. */
static inline PyObject *pdqp_new_array(npy_intp size, int type, int is_zeroed) {
    if (PyArray_ImportNumPyAPI() < 0) return NULL;
    return is_zeroed ? PyArray_ZEROS(1, &size, type, 0) : PyArray_SimpleNew(1, &size, type);
}

/* The length of a vector of that type that kernels can read as it is, or -1 for anything else. */
static inline npy_intp pdqp_plain_length(PyObject *object, int type) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (PyArray_ImportNumPyAPI() < 0) return -2;
    if (!PyArray_CheckExact(object) || PyArray_NDIM(array) != 1) return -1;
    const int is_plain = PyArray_ISCARRAY_RO(array) && PyArray_EquivTypenums(PyArray_TYPE(array), type);
    return is_plain ? PyArray_DIM(array, 0) : -1;
}

/* Whether it is a plain array of aligned doubles, of any shape. */
static inline int pdqp_is_of_doubles(PyObject *object) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (PyArray_ImportNumPyAPI() < 0) return -1;
    return PyArray_CheckExact(object) && PyArray_TYPE(array) == NPY_FLOAT64 && PyArray_ISBEHAVED_RO(array);
}

/* The entries of a contiguous array of that size and type, or NULL with an exception set. */
static inline void *pdqp_data_of(PyObject *object, npy_intp size, int type) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (PyArray_ImportNumPyAPI() < 0) return NULL;
    if (PyArray_Check(object) && PyArray_ISCARRAY_RO(array) && PyArray_SIZE(array) == size) {
        const int own = PyArray_TYPE(array) == NPY_UINT8 ? NPY_BOOL : PyArray_TYPE(array);
        if (own == type || PyArray_EquivTypenums(own, type)) return PyArray_DATA(array);
    }
    PyErr_SetString(PyExc_TypeError, "an array has the wrong type or size for a kernel");
    return NULL;
}

#ifdef _WIN32
#include <windows.h>
/* The shortest sleep is many milliseconds here. */
static inline void pdqp_nap(void) { SwitchToThread(); }
#else
#include <unistd.h>
/* A thread that yields its core loses its turn to a busy neighbour; one that sleeps is owed it. */
static inline void pdqp_nap(void) { usleep(20); }
#endif

#if defined(_MSC_VER) && !defined(__clang__)
/* Before 2022 MSVC fuses a*b + c under /arch:AVX2, and only this pragma stops just that. */
#ifdef PDQP_UNFUSED
#pragma fp_contract(off)
#endif
#define pdqp_load(at) ReadAcquire64(at)
#define pdqp_store(at, value) WriteRelease64(at, value)
#define pdqp_add(at, value) InterlockedExchangeAdd64(at, value)
#define pdqp_replace(at, old, value) (InterlockedCompareExchange64(at, value, old) == (old))
#define pdqp_prefetch(at, ahead) ((void)0)
static inline int pdqp_lowest_bit(uint64_t word) { DWORD at; _BitScanForward64(&at, word); return at; }
static inline int pdqp_highest_bit(uint64_t word) { DWORD at; _BitScanReverse64(&at, word); return at; }
#else
#define pdqp_load(at) __atomic_load_n(at, __ATOMIC_ACQUIRE)
#define pdqp_store(at, value) __atomic_store_n(at, value, __ATOMIC_RELEASE)
#define pdqp_add(at, value) __atomic_fetch_add(at, value, __ATOMIC_ACQ_REL)
#define pdqp_replace(at, old, value) __sync_bool_compare_and_swap(at, old, value)
#define pdqp_lowest_bit(word) __builtin_ctzll(word)
#define pdqp_highest_bit(word) (63 - __builtin_clzll(word))
/* By integers, since the address may lie beyond the array. */
#define pdqp_prefetch(at, ahead) __builtin_prefetch((void *)((uintptr_t)(at) + (ahead) * sizeof *(at)))
#endif

/* Whether the processor and the system offer x86-64-v3. */
#if defined(__x86_64__) || defined(_M_X64)
#ifdef _MSC_VER
#include <intrin.h>
#define pdqp_cpuid(leaf, r) __cpuidex((int *)r, leaf, 0)
#define pdqp_saved_state(r) (r[0] = (unsigned)_xgetbv(0))
#else
#include <cpuid.h>
#define pdqp_cpuid(leaf, r) __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3])
#define pdqp_saved_state(r) __asm__("xgetbv" : "=a"(r[0]), "=d"(r[3]) : "c"(0))
#endif
static inline int pdqp_has_v3(void) {
    const unsigned fma_movbe_osxsave_avx_f16c = 0x38401000, bmi1_avx2_bmi2 = 0x128, xmm_ymm = 6;
    unsigned r[4];
    pdqp_cpuid(1, r);
    if ((r[2] & fma_movbe_osxsave_avx_f16c) != fma_movbe_osxsave_avx_f16c) return 0;
    pdqp_cpuid(7, r);
    if ((r[1] & bmi1_avx2_bmi2) != bmi1_avx2_bmi2) return 0;
    pdqp_saved_state(r);
    return (r[0] & xmm_ymm) == xmm_ymm;
}
#else
static inline int pdqp_has_v3(void) { return 0; }
#endif
