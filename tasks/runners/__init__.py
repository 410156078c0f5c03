"""Where steps run: in this process, in worker processes, as Prefect tasks or on Dask."""
