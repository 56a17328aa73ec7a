"""Log that a map was analysed: which data, how, against which library, and what was found. Its spectra are not kept."""

from ramandb_proto.v1 import maps_pb2
from ramandb_server.database.engine import Engine
from ramandb_server.log.bodies import Kind, MapAnalysed, StoredComponent, StoredMapOptions, StoredParticleCount
from ramandb_server.log.packing import pack
from ramandb_server.queries.map_spectra import MapSpectra
from ramandb_spectra.analysis.maps.analyse import MapFindings
from ramandb_spectra.analysis.maps.options import MapOptions


def log_analysis(
    engine: Engine, actor: str, found: MapFindings, spectra: MapSpectra, options: MapOptions, asked: maps_pb2.MapRequest
) -> int:
    """The event's position, once it is on disk."""
    assert spectra.digest
    body = MapAnalysed(
        file=asked.file,
        file_sha256=asked.file_sha256,
        data_sha256=spectra.digest.hexdigest(),
        spectra=len(found.labels),
        instrument=spectra.first.instrument,
        calibration=spectra.calibration,
        library_position=spectra.library_position,
        options=pack(options, StoredMapOptions, where=dict(sorted(asked.where.items()))),
        unit=found.places.unit,
        dimensions=found.layout.dimensions,
        particles=[pack(row, StoredParticleCount) for row in found.summary],
        components=[
            StoredComponent(name=each.answer.name or "", fraction=each.details["share"]) for each in found.components
        ],
    )
    return engine.write(lambda txn: txn.record(Kind.MAP_ANALYSED, actor, body)).result().position
