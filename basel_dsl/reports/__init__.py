"""Results as people read them.

One of the `views` lays a result out as `content`. `terminal`, `html` and `workbook` draw that.
"""
