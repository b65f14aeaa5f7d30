"""The max-mixture of lasting columns and fading bodies, and the methods that compute with it.

law.py has the law and its formulas. sources.py builds its rows from independent noise, and defines
the words that all these files use. bodies.py has the copulas that fade. importance.py simulates a
probability with the draws of proposals.py, and rows.py draws rows under conditions.
"""
