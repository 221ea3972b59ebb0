"""Why an answer is proved, assumed or refused: as data for the code, and as English for the user.

Each module here is a catalogue of the reasons that one stage of the pipeline can give, each with its wording. The
stages only choose a reason and fill in its details. It becomes a sentence in `reason.Reason.__str__`.
"""
