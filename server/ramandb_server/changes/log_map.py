"""Log that a map was analysed: which data, how, against which library, and what was found. Its spectra are not kept."""

from ramandb_proto.v1 import maps_pb2
from ramandb_proto.values.maps import MapAnalysis
from ramandb_server.database.engine import Engine
from ramandb_server.log.bodies import Kind, MapAnalysed, StoredComponent, StoredMapOptions, StoredParticleCount
from ramandb_server.queries.map_spectra import MapSpectra
from ramandb_spectra.analysis.maps.options import MapOptions


def log_analysis(
    engine: Engine, actor: str, found: MapAnalysis, spectra: MapSpectra, options: MapOptions, asked: maps_pb2.MapRequest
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
        library_position=found.library_position,
        options=StoredMapOptions(
            components=options.components,
            region=list(options.region) if options.region else None,
            where=dict(sorted(asked.where.items())),
            step=options.step,
            substrate=options.substrate,
            min_pixels=options.min_pixels,
            size_classes=list(options.size_classes),
        ),
        unit=found.unit,
        dimensions=found.dimensions,
        particles=[
            StoredParticleCount(
                name=row.name,
                verdict=str(row.verdict),
                group=row.group,
                count=row.count,
                size=row.size,
                by_size=list(row.by_size),
            )
            for row in found.summary
        ],
        components=[StoredComponent(name=each.name or "", fraction=each.share) for each in found.components],
    )
    return engine.write(lambda draft: draft.record(Kind.MAP_ANALYSED, actor, body)).result().position
