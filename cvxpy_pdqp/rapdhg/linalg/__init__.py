"""Arrays, factors, Krylov methods, threads and ranks. Nothing here knows of QPs."""
