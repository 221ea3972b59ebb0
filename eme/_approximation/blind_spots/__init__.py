"""What no gap can see, because every order misses it alike: a second stable state, an extinction, a bend in a rate.

All three are estimated from the means and covariances that a closure found. They lead to warnings, and prove nothing.
"""
