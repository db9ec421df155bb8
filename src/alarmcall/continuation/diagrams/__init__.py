"""The verb ``diagram``: branches and cycles, joined in one Dataset."""
