"""The readers for files of named arrays, which do not say what their arrays mean.

`numpy_files`, `matlab` and `hdf5` each give the file's `Variables`. `nexus` finds the spectra among them where the
file follows that standard, and otherwise `layout` does.
"""
