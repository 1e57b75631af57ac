"""What is known of numba without importing it."""


class JitDisabledError(ImportError):
    """numba's compiler is switched off, and the interpreter cannot run our kernels."""
