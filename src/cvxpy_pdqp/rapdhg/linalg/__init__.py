"""Arrays, factors, Krylov methods, threads and ranks. Nothing here knows of QPs."""

from .binaries import prefer_fastest_build, require_binaries

require_binaries()
prefer_fastest_build(__path__)
