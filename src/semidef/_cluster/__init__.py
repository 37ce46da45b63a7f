"""Many independent calls, on local processes, an executor or a Dask cluster."""
