"""A peak fit from its message."""

from ramandb_proto.convert import from_message
from ramandb_proto.v1 import peaks_pb2 as pb
from ramandb_spectra.peaks.result import PeakFit


def fit_of(message: pb.PeakFit) -> PeakFit:
    return from_message(message, PeakFit)
