"""From a measured spectrum to a verdict. `prepare.prepare_block` and `decide.decide` are the ways in.

1. `prepare` resamples and flattens scans, `profile` codes them, and `rejection` finds the useless ones.
2. `shortlist` picks references by their codes, and `score` ranks them by the cosine similarity of the profiles.
3. `families` finds close substances with many labelled scans, and a `discriminant` orders those.
4. `explain` fits the `mixture_model` to a scan; `misfit` and `bands` describe what is left.
5. `probability` says how likely each hit is, also for the `hypotheses` of a blend and of a wrong axis.
6. `decide` gives the `verdict`, and `reasons` puts it in words.
7. `learning` says what the library takes from the scan.

All of them work on the blocks of `scans`, and read a library through `references`.
"""
