"""The automatic detector, which is mixdirpy's own method. Start with detector.py.

Its five steps are those of docs/method.md. All work on the ranks in scores.py and latent.py.

1. blocks.py splits the variables into independent blocks.
2. groups.py proposes the groups of a block, by support_search.py or by clusters.py.
3. mixture.py fits the paper's mixture, less the columns that fading_body.py finds needless.
4. stacking.py weighs the laws in candidates.py by the scores in held_out.py.
5. verdicts.py reads from that law whether each group lasts or fades.
"""
