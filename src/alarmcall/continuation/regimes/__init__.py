"""Maps over two parameters: the outcome in each cell, and the curves between them."""
