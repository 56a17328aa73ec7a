"""From a measured spectrum to a verdict. `prepare.prepare_block` and `decide.decide` are the ways in.

1. `prepare` resamples and flattens scans, `profile` codes them, and `rejection` finds the useless ones.
2. `shortlist` picks references by their codes, and `score` ranks them by the cosine similarity of the profiles.
3. `overlay` explains a scan as its top hit, `blend` as a sum of several, and `bands` lists what is left.
4. `probability` says how likely each hit is.
5. `decide` gives the `verdict`, with `off_axis` for scans whose axis is wrong, and `reasons` puts it in words.
6. `learning` finds what a stream of scans can add to the library.

All of them work on the blocks of `scans`, and read a library through `references`.
"""
