"""Many runs of an individual-based model: designs, their execution, and the cube of results."""
