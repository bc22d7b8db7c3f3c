#include "drive/ns/media.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <tuple>

#include "image/losses.hpp"

namespace furrow::drive {

using nvme::Status;

Media::Media(nvme::NamespaceId nsid, std::unique_ptr<store::Store> image,
             SubsystemServices& services)
    : nsid_(nsid),
      store_(std::move(image)),
      services_(services),
      locks_(store_->blueprint().shape.regions) {
  adopt_format();
}

void Media::adopt_format() {
  const store::Blueprint& blueprint = store_->blueprint();
  format_ = blueprint.format;
  region_blocks_ = static_cast<std::uint32_t>(blueprint.shape.region_bytes / format_.block_bytes);
}

Blocks Media::slice(Blocks blocks, std::uint32_t first, std::uint32_t count) const {
  const auto part = [&](MutableBytes bytes, std::size_t unit) {
    return bytes.empty() ? bytes : bytes.subspan(first * unit, count * unit);
  };
  return {part(blocks.data, format_.block_bytes), part(blocks.metadata, format_.metadata_bytes)};
}

bool Media::holds_data(RegionIndex region) const {
  const store::Run run = store_->first_run({region, 0, region_blocks_});
  return run.kind != BlockKind::unwritten || run.blocks != region_blocks_;
}

std::uint32_t Media::written_blocks(Extent extent) const {
  std::uint32_t written = 0;
  while (extent.blocks != 0) {
    const store::Run run = store_->first_run(extent);
    if (run.kind != BlockKind::unwritten) written += run.blocks;
    extent.first += run.blocks;
    extent.blocks -= run.blocks;
  }
  return written;
}

Status Media::read(Extent extent, Blocks blocks) {
  return fetched(store_->read(extent, blocks.data, blocks.metadata));
}

Status Media::read_extension(RegionIndex region, MutableBytes extension) {
  return fetched(store_->read_extension(region, extension));
}

void Media::flush_cache() {
  for (const RegionIndex region : cache_.take_dirty_list()) {
    const std::lock_guard held(lock(region));
    cache_.write_back(region);
  }
}

template <typename Change>
Status Media::through_cache(Extent extent, const RegionState& state, Change change,
                            std::uint64_t later_cost) {
  cache_.before_change(extent, later_cost);
  const Status status = change();
  if (status == Status::success) cache_.after_change(extent.region, state);
  return status;
}

Status Media::write(Extent extent, const Payload& payload, const RegionState& state) {
  if (extent.blocks == 0) return set_state(extent.region, state);
  return through_cache(
      extent, state, [&] { return write_payload(extent, payload, state); }, payload.later_cost);
}

Status Media::write_payload(Extent extent, const Payload& payload, const RegionState& state) {
  if (payload.kind != BlockKind::written) return changed(store_->mark(extent, payload.kind, state));

  if (!payload.pieces.empty()) return changed(store_->write(extent, payload.pieces, {}, state));

  const Blocks blocks = slice(payload.blocks, 0, extent.blocks);
  if (blocks.data.empty()) return write_zeros(extent, blocks, state);
  const Bytes data = blocks.data;
  return changed(store_->write(extent, {&data, 1}, blocks.metadata, state));
}

// Write Zeroes can span more than the store takes at once. The state goes with the last piece.
Status Media::write_zeros(Extent extent, Blocks blocks, const RegionState& state) {
  static const Buffer zeros(256 * kib);
  const auto piece_blocks = static_cast<std::uint32_t>(zeros.size() / format_.block_bytes);
  const RegionState before = store_->state(extent.region);

  for (std::uint32_t done = 0; done < extent.blocks; done += piece_blocks) {
    const Extent piece{extent.region, extent.first + done,
                       std::min(piece_blocks, extent.blocks - done)};
    const Bytes data = Bytes(zeros).first(std::size_t{piece.blocks} * format_.block_bytes);
    const bool last = done + piece.blocks == extent.blocks;
    const Status status = changed(store_->write(
        piece, {&data, 1}, slice(blocks, done, piece.blocks).metadata, last ? state : before));
    if (status == Status::success) continue;
    if (done != 0) {
      std::ignore = store_->mark({extent.region, extent.first, done}, BlockKind::unwritten, before);
    }
    return status;
  }
  return Status::success;
}

Status Media::set_state(RegionIndex region, const RegionState& state) {
  return through_cache({region}, state, [&] { return changed(store_->set_state(region, state)); });
}

Status Media::set_extension(RegionIndex region, Bytes extension, const RegionState& state) {
  return through_cache({region}, state,
                       [&] { return changed(store_->set_extension(region, extension, state)); });
}

Status Media::reset(RegionIndex region, const RegionState& state) {
  const Status status = changed(store_->reset(region, state));
  if (status == Status::success) cache_.write_back(region);
  return status;
}

Status Media::reformat(const store::BlockFormat& format,
                       const std::function<RegionState(RegionIndex)>& state_of) {
  const Status status = changed(store_->reformat(format, state_of));
  adopt_format();
  return status;
}

Status Media::sync() {
  check_file();
  return changed(store_->sync());
}

void Media::check_file() {
  const std::string warning = store_->check_file();
  if (warning.empty()) return;
  const std::size_t hash = std::hash<std::string>{}(warning);
  if (last_file_warning_.exchange(hash) == hash) return;
  services_.warn(fmt::format("namespace {}: {}", nsid_, warning));
}

void Media::report_losses() {
  for (const std::string& loss : image::describe_losses(*store_)) {
    services_.warn(fmt::format("namespace {}: {}", nsid_, loss));
  }
}

Status Media::changed(std::error_code error) {
  if (!error) return Status::success;
  report("write", error);
  const bool full = error.value() == ENOSPC || error.value() == EDQUOT || error.value() == EFBIG;
  return full ? Status::capacity_exceeded : Status::write_fault;
}

Status Media::fetched(std::error_code error) {
  if (!error) return Status::success;
  report("read", error);
  return Status::unrecovered_read_error;
}

// A host that keeps trying must not flood the log.
void Media::report(std::string_view access, std::error_code error) const {
  if (!error || last_error_.exchange(error.value()) == error.value()) return;
  services_.warn(
      fmt::format("namespace {}: cannot {} its image: {}", nsid_, access, error.message()));
}

}  // namespace furrow::drive
