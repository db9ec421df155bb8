"""The steppers and their compiled loop, on which everything that simulates equations stands."""
