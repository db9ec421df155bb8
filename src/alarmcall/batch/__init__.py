"""Many seeded runs of anything: on threads, processes or a cluster, and resumed after a kill."""
