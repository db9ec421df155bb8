"""Models as equations: the type, its file readers, the built-ins and closed forms."""
