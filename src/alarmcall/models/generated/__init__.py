"""A model's expressions as code that runs: numpy, Python, C and machine code."""
