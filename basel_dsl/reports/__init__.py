"""Results as people read them.

A view (`view.py`, `views/`) lays a result out as `content`. `terminal`, `html` and `workbook` draw that, and
`files` saves it.
"""
