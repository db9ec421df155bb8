"""Any curve that some equations define: following it, and finding points on it."""
