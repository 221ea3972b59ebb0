"""Three functions of a matrix, for use without the rest of `eme`: exp(A t), A^n and (s - A)^-1."""
