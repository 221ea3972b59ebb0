"""The way for one stage: coefficients that are constant, read at t and at most one t + h.

`planning` reduces `lags` and closes the means, which gives linear `systems`. `solving` may restate those in
`cumulants`, and then makes formulas by `assembly`, or leaves them `unsolved` for values.
"""
