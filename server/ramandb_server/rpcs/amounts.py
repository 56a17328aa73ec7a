import numpy as np

from ramandb_proto.convert import optional_region, spectrum_of, stack_of, to_message
from ramandb_proto.v1 import amounts_pb2 as pb
from ramandb_server.access.call import Call, Role, page_size, rpc
from ramandb_server.changes.calibrate_amounts import fit_model, revoke_model
from ramandb_server.database.engine import Engine
from ramandb_server.log.bodies import Kind
from ramandb_server.queries.amounts import amounts_of, describe_model
from ramandb_spectra.analysis.amounts.standards import KnownAmounts, Standards, check_count


@rpc(Role.CURATOR, heavy=True)
def calibrate_amounts(engine: Engine, request: pb.CalibrateAmountsRequest, call: Call) -> pb.AmountModel:
    stacks = [stack_of(message) for message in request.standards]
    check_count(sum(map(len, stacks)), sum(stack.Y.size for stack in stacks))
    engine.require_writable()  # a replica refuses before the fit, not after
    known = [KnownAmounts(each.name.strip(), each.unit.strip(), np.array(each.values)) for each in request.analytes]
    region = optional_region(request)
    standards = Standards([scan for stack in stacks for scan in stack], known, list(request.groups), region)
    body = fit_model(engine.library, request.name, standards, request.reason, call.check)
    call.check()
    event = engine.record(Kind.AMOUNTS_CALIBRATED, call.actor, body)
    return to_message(describe_model(engine.library, event.position), pb.AmountModel)


@rpc(Role.READER)
def predict_amounts(engine: Engine, request: pb.PredictAmountsRequest, call: Call) -> pb.PredictedAmounts:
    return to_message(amounts_of(engine.library, spectrum_of(request.spectrum), request.model), pb.PredictedAmounts)


@rpc(Role.READER)
def get_amount_model(engine: Engine, request: pb.AmountModelRequest, call: Call) -> pb.AmountModel:
    library = engine.library
    return to_message(describe_model(library, library.models.find(request.model)), pb.AmountModel)


@rpc(Role.READER)
def list_amount_models(engine: Engine, request: pb.ListAmountModelsRequest, call: Call) -> pb.AmountModelList:
    library, size = engine.library, page_size(request.limit, request.after)
    ids = [id_ for id_ in library.models.held if id_ > request.after]
    models = [describe_model(library, id_, whole=False) for id_ in ids[:size]]
    return to_message({"models": models, "next_after": ids[size - 1] if len(ids) > size else 0}, pb.AmountModelList)


@rpc(Role.CURATOR)
def revoke_amount_model(engine: Engine, request: pb.RevokeAmountModelRequest, call: Call) -> pb.AmountModel:
    id_ = engine.change(revoke_model, request.model, call.actor, request.reason)
    return to_message(describe_model(engine.library, id_), pb.AmountModel)
