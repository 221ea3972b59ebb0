"""Moments where time matters: coefficients that change, events, and states at several times.

`answers` takes such a question, and `plan` turns it into a `timeline` of linear `stages` for each of the `orders` of
its times. `values` follows a timeline in ball arithmetic, by `taylor` steps, and `variation` in formulas, by
`antiderivatives`. `guards` end an answer at a pole, and `solving` makes the `solutions` that users get.
"""
