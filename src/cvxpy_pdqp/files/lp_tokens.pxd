cimport cython
from native cimport Size

cdef enum Kind:
    NUMBER, NAME, RELATION, PLUS, MINUS, TIMES, POWER, SLASH, COLON, OPEN, CLOSE, OTHER, END


cdef struct Token:
    Kind kind
    Size first, last, line


@cython.final
cdef class Scanner:
    cdef readonly dict compounds
    cdef readonly bint is_gurobis, has_hyphens
    cdef bytes content
    cdef const unsigned char* at
    cdef Size place, size, line, last_line

    cdef Token scan(self) except *
    cdef void skip_blanks(self) noexcept
    cdef Size label_end(self, Size first) noexcept
    cdef Size number_end(self, Size first) noexcept
    cdef Size word_end(self, Size first) except -1
    cdef Size name_end(self, Size first) except -1
    cdef Size index_end(self, Size first, bint is_leading) noexcept
    cdef str text(self, Token token)
    cdef bint is_phrase(self, Token token) noexcept
    cdef bint is_word(self, Token token, const unsigned char* word) noexcept
    cdef bint is_infinity(self, Token token) noexcept
    cdef double value(self, Token token) except? -1
