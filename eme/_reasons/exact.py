"""Why the exact method gives no answer."""

from eme._reasons.reason import Code


class Refusal(Code):
    """The causes of a refusal, other than equations that do not close and proofs that fail."""

    TOO_MANY_ORDERS = (
        "the times can fall in more orders than the limit of {most:,}; give them values, or assume an order"
    )
    TOO_MANY_PIECES = "the switches and events cut time into {count:,} pieces, and the limit is {most:,}"
    TOO_MANY_JUMPS = "the coefficients jump {count:,} times before t = {end}, and the limit is {most:,}"
