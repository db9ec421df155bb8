"""Networks: their measures, and comparisons with rewirings."""
