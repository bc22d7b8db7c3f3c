#include "drive/ns/locked_region.hpp"

#include <tuple>

namespace furrow::drive {

using nvme::Status;
using EventKind = MediaEvent::Kind;

bool LockedRegion::is_unwritten(Extent extent) const {
  const store::Run run = first_run(extent);
  return run.kind == BlockKind::unwritten && run.blocks == extent.blocks;
}

std::uint32_t LockedRegion::written_blocks(Extent extent) const {
  std::uint32_t written = 0;
  while (extent.blocks != 0) {
    const store::Run run = store().first_run(extent);
    if (run.kind != BlockKind::unwritten) written += run.blocks;
    extent.first += run.blocks;
    extent.blocks -= run.blocks;
  }
  return written;
}

template <typename Change>
Status LockedRegion::record(const MediaEvent& event, const ChangeContext& context, Change change) {
  UndoLog& log = media_.undo_log_;
  if (UnitLog* unit = log.lengthened_by(event, context)) [[likely]] {
    if (const Status status = change(); status != Status::success) return status;
    UndoLog::lengthen(*unit, event, context);
  } else if (log.cannot_afford(event)) {
    if (const Status status = change(); status != Status::success) return status;
    log.forgo(index_, context);
  } else {
    UndoLog::Preparation prepared = log.before_change(event, context);
    if (const Status status = change(); status != Status::success) {
      log.cancel(prepared);
      return status;
    }
    log.after_change(event, context, prepared);
  }
  media_.tell(event, context);
  return Status::success;
}

template <typename Change>
Status LockedRegion::apply(const MediaEvent& event, const ChangeContext& context, Change change) {
  media_.cache_.before_change(event.extent,
                              event.payload != nullptr ? event.payload->later_cost : 0);
  const Status status = record(event, context, change);
  if (status == Status::success) media_.cache_.after_change(index_, *event.state);
  return status;
}

Status LockedRegion::write(Extent extent, const Payload& payload, const RegionState& state,
                           const ChangeContext& context) {
  if (extent.blocks == 0) return set_state(state, context);
  return apply({EventKind::write, extent, &state, &payload}, context,
               [&] { return write_payload(extent, payload, state); });
}

Status LockedRegion::write_payload(Extent extent, const Payload& payload,
                                   const RegionState& state) {
  if (payload.kind != BlockKind::unwritten) {
    if (const auto error = media_.sanitize_record_.before_write()) return media_.changed(error);
  }
  if (payload.kind != BlockKind::written)
    return media_.changed(store().mark(extent, payload.kind, state));

  if (!payload.pieces.empty())
    return media_.changed(store().write(extent, payload.pieces, {}, state));

  const Blocks blocks = media_.slice(payload.blocks, 0, extent.blocks);
  if (blocks.data.empty()) return write_zeros(extent, blocks, state);
  const Bytes data = blocks.data;
  return media_.changed(store().write(extent, {&data, 1}, blocks.metadata, state));
}

// Write Zeroes can span more than the store takes at once. The state goes with the last piece.
Status LockedRegion::write_zeros(Extent extent, Blocks blocks, const RegionState& state) {
  static const Buffer zeros(256 * kib);
  const auto piece_blocks = static_cast<std::uint32_t>(zeros.size() / media_.format().block_bytes);
  const RegionState before = store().state(extent.region);

  for (std::uint32_t done = 0; done < extent.blocks; done += piece_blocks) {
    const Extent piece{extent.region, extent.first + done,
                       std::min(piece_blocks, extent.blocks - done)};
    const Bytes data = Bytes(zeros).first(std::size_t{piece.blocks} * media_.format().block_bytes);
    const bool last = done + piece.blocks == extent.blocks;
    const Status status = media_.changed(
        store().write(piece, {&data, 1}, media_.slice(blocks, done, piece.blocks).metadata,
                      last ? state : before));
    if (status == Status::success) continue;
    if (done != 0) {
      std::ignore = store().mark({extent.region, extent.first, done}, BlockKind::unwritten, before);
    }
    return status;
  }
  return Status::success;
}

Status LockedRegion::set_state(const RegionState& state, const ChangeContext& context) {
  return apply({EventKind::set_state, {index_}, &state}, context,
               [&] { return media_.changed(store().set_state(index_, state)); });
}

Status LockedRegion::set_extension(Bytes extension, const RegionState& state,
                                   const ChangeContext& context) {
  return apply({EventKind::set_extension, {index_}, &state, nullptr, extension}, context,
               [&] { return media_.changed(store().set_extension(index_, extension, state)); });
}

Status LockedRegion::reset(const RegionState& state, const ChangeContext& context) {
  const Status status = record({EventKind::reset, {index_}, &state}, context,
                               [&] { return media_.changed(store().reset(index_, state)); });
  if (status == Status::success) media_.cache_.write_back(index_);
  return status;
}

void LockedRegion::force(Extent extent, const ChangeContext& context) {
  if (context.in_flight) return;
  media_.undo_log_.force(index_, context);
  media_.cache_.write_through(extent);
  media_.tell({EventKind::force, extent}, context);
}

}  // namespace furrow::drive
