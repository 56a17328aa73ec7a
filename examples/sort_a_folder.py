"""Name every scan in a folder, save the answers as a table, and draw those that need a second look.

python sort_a_folder.py REFERENCES SCANS
"""

import sys

import ramandb

references, scans = sys.argv[1:]
with ramandb.open("lab") as db:
    print(db.add(references))  # each is named by its header, or else by its file
    answers = db.identify_many(scans)
    for number, found in enumerate(answers, 1):
        if found.verdict in ("ambiguous", "unknown"):
            found.plot().figure.savefig(f"doubtful-{number}.png")

table = ramandb.to_frame(answers)
table.to_html("answers.html", index=False)
print(table[["source", "verdict", "name", "score"]].to_string(index=False))
