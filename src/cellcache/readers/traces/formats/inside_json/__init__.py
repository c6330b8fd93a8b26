"""Logs that JSON only wraps. Each is unwrapped, and then read as one of the other formats.

json_list.py     a document, such as a list or HAR, whose items are the rows
wrapped_log.py   lines of JSON that each hold a line of a log as a string
"""
