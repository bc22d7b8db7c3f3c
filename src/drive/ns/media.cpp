#include "drive/ns/media.hpp"

#include <fmt/core.h>

#include <cerrno>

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

void Media::flush_cache(const ChangeContext& context) {
  if (context.in_flight) return;
  for (const RegionIndex region : undo_log_.begin_flush()) {
    const Guard lock(locks_[region]);
    undo_log_.write_through(region);
  }
  for (const RegionIndex region : cache_.take_dirty_list()) {
    const Guard lock(locks_[region]);
    cache_.write_back(region);
  }
  tell({MediaEvent::Kind::flush}, context);
}

Status Media::reformat(const store::BlockFormat& format,
                       const std::function<RegionState(RegionIndex)>& state_of, Cause cause,
                       const IoPause& /*pause*/) {
  const Status status = changed(store_->reformat(format, state_of));
  adopt_format();
  if (status == Status::success) tell({MediaEvent::Kind::format}, ChangeContext(cause));
  return status;
}

Status Media::sync() {
  check_file();
  return changed(store_->sync());
}

void Media::check_file() {
  const std::string warning = store_->check_file();
  if (warning.empty() || expects_removal_) return;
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
