"""What the processor offers."""

from cython.cimports.native import has_x86_64_v3

HAS_X86_64_V3 = bool(has_x86_64_v3())
