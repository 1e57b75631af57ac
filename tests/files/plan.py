"""One small problem as a QPS file."""

# Minimise x² + xy + y² − 8x − 7y + 10 with 1 ≤ x + y ≤ 3, −2 ≤ x − y ≤ 2 and x + w = 5.
PLAN = """\
NAME          PLAN
ROWS
 N  COST
 L  TOTAL
 G  SPREAD
 E  STOCK
COLUMNS
    X         COST              -8.0   TOTAL              1.0
    X         SPREAD             1.0   STOCK              1.0
    Y         COST              -7.0   TOTAL              1.0
    Y         SPREAD            -1.0
    W         STOCK              1.0
RHS
    RHS       COST             -10.0   TOTAL              3.0
    RHS       SPREAD            -2.0   STOCK              5.0
RANGES
    RNG       TOTAL              2.0   SPREAD             4.0
BOUNDS
 UP BND       X                  9.0
QUADOBJ
    X         X                  2.0
    X         Y                  1.0
    Y         Y                  2.0
ENDATA
"""
OPTIMUM = -6.0
