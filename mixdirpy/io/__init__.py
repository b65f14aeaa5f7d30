"""The released home of `read_rds_result`."""
