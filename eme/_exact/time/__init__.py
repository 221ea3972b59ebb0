"""Functions of the running time: their parts, their ranges, and how long they have a value."""
