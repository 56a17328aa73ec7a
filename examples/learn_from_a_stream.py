"""Log scans as an instrument would, and give a name to the substance that the library lacked.

python learn_from_a_stream.py REFERENCES SCANS NAME
"""

import sys

import ramandb

references, scans, name = sys.argv[1:]
with ramandb.open("lab") as db:  # or ramandb.connect("host:50051")
    db.add(references)
    for seen in db.stream(scans):
        print(seen.label, seen)
    for waiting in db.review(1):
        print(db.rename(waiting.name, name, reason="read from its jar"))
