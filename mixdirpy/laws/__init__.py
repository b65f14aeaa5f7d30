"""Laws that hold at the levels that people ask about, and whose limits are mixture models.

`base` has the interface, and each other public module one kind of law.
"""
