"""One stage for each node: a chosen method, behind the handling of faults that all share."""
