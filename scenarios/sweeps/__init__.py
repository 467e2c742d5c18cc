"""Many runs of one scenario, on this machine's cores or on a Dask cluster."""
