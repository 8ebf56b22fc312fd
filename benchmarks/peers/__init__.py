"""The same problems in other codes. They are the optional extra `peers`."""
