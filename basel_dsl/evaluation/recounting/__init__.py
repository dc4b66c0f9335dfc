"""Lets a factor of records move after they are classified: for derivatives, breach points and stresses.

`formulas` finds what rests on such factors, and `recount` keeps of the data what is needed to follow them.
"""
