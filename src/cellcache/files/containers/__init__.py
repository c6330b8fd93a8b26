"""Unwraps the files that only hold other files. `Content` does that for every reader, and then reads as ever.

    members.py          what a container holds, the nameless temporary file that it is unpacked into, and the limits
    archives.py         zip and tar
    workbooks.py        xlsx, xls and ods, whose sheets become CSV in the process that sheets_as_csv.py is the code of

A JSON document is a container only to the readers that ask for it, since GeoJSON is one too:

    json_documents.py   streams the items of the lists in a document
"""
