"""The automatic detector, which is mixdirpy's own method. Start with `detector`.

Its five steps are `blocks`, `groups`, `mixture`, `stacking` and `verdicts`. All work on the ranks
in `scores` and `latent`. Groups come from `support_search` or from `clusters`. Stacking weighs the
laws in `candidates` by the scores in `held_out`.
"""
