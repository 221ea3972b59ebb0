"""Moment closures and the linear noise approximation: differential equations for a few moments, solved in floats.

    Query -> equations -> integration -> result

`approximator` takes that way for one order and then for the next two, and `answers` words what it found.
`symbolic` writes the same equations out, as a `hierarchy`.
"""
