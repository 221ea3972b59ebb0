"""The general way: coefficients that change, events, and states at several times.

`planning` lists the `orders` of the times, and `building` makes one of the staged `systems` for each. `solving` turns
them into the `solutions` that users get, by `formulas` where it can, and else by `values` in ball arithmetic.
"""
