"""Files in and out.

``reading`` takes the bytes from ``source`` through ``text`` or ``formats`` to cells, and those
through ``time`` and ``columns`` to a frame. ``audit`` checks the result before ``writing``.
"""
