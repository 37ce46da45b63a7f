"""Dense and sparse linear algebra, on one BLAS thread pool."""
