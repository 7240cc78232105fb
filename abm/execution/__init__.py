"""Running replicates in chunks, on threads, processes or a cluster."""
