#include "store/store.hpp"

#include <fmt/core.h>

#include <tuple>
#include <utility>

#include "base/error.hpp"
#include "store/journal/checkpoint.hpp"
#include "store/journal/maintenance.hpp"
#include "store/journal/recovery.hpp"

namespace furrow::store {
namespace {

Entry entry_for(Action action, Extent extent, const RegionState& state) {
  return {.region = extent.region,
          .first = extent.first,
          .blocks = extent.blocks,
          .action = action,
          .state = state};
}

constexpr auto no_payload = [](Region& /*region*/, Entry& /*entry*/) { return std::error_code{}; };

class ImageStore final : public Store {
 public:
  ImageStore(std::unique_ptr<File> file, Label label, const Vetter& vet)
      : disk_(std::move(file), label),
        file_(disk_.file()),
        layout_(disk_.layout()),
        blueprint_(std::move(label.blueprint)),
        resume_state_(std::move(label.resume_state)),
        was_clean_(label.state.phase == Phase::closed),
        volatile_(file_.is_volatile()),
        regions_(layout_.regions),
        maintenance_(disk_, regions_, blueprint_) {
    losses_ = recover(disk_, label.header, regions_, [&] { vet(*this); });
    for (RegionIndex index = 0; index < layout_.regions; ++index) {
      if (const Region* region = regions_.find(index)) count_blocks(index, 0, region->map);
    }
    if (!was_clean_) maintenance_.expect_reclaim();
    // On a full disk the image still opens, so that it can be read and its regions reset.
    std::ignore = file_.reserve(layout_.journal);
    disk_.refill_reserve();
    file_.expect_small_writes(layout_.journal);
    if (layout_.region_bytes >= 16 * mib) file_.expect_long_runs(layout_.data);
  }

  const Blueprint& blueprint() const override { return blueprint_; }
  bool is_volatile() const override { return volatile_; }
  bool was_closed_cleanly() const override { return was_clean_; }
  const Losses& losses() const override { return losses_; }
  std::error_code read_only_cause() const override { return file_.read_only_cause(); }
  Buffer take_resume_state() override { return std::exchange(resume_state_, {}); }
  Notes notes() const override { return disk_.state().notes; }

  std::string check_file() override {
    if (volatile_ || !disk_.fail_if_overwritten()) return file_.check_path();
    return fmt::format(
        "{} has been cut short or written over by another program; the drive takes no more changes",
        file_.name());
  }

  std::error_code set_notes(const Notes& notes) override {
    return disk_.update_state([&](ImageState& state) { state.notes = notes; });
  }

  RegionState state(RegionIndex region) const override { return look_at({region}).state; }

  std::error_code read_extension(RegionIndex index, MutableBytes extension) const override {
    ensure(extension.size() <= blueprint_.shape.extension_bytes, "a read fits the extension");
    const Region& region = look_at({index});
    if (region.extension_crc == 0) {
      zero_bytes(extension);
      return {};
    }
    const Guard lock(region.mutex);
    return file_.read(region.extension_at, extension);
  }

  Run first_run(Extent extent) const override {
    return look_at(extent).map.first_run(extent.first, extent.blocks);
  }

  std::uint64_t allocated_blocks() const override {
    std::uint64_t total = 0;
    for (const BlockCount& some : allocated_) total += some.blocks.load(std::memory_order_relaxed);
    return total;
  }

  std::error_code read(Extent extent, MutableBytes data, MutableBytes metadata) const override {
    const Region& region = look_at(extent);
    ensure(data.size() == data_bytes(extent.blocks) &&
               (metadata.empty() || metadata.size() == metadata_bytes(extent.blocks)),
           "the buffers of a read fit its extent");
    // Without the lock, which all the regions that were never used would share.
    if (!region.has_data) return fetch(std::nullopt, data, metadata);
    const Guard lock(region.mutex);
    while (extent.blocks != 0) {
      const auto [blocks, place] = locate(region, extent);
      const MutableBytes some_data = data.first(data_bytes(blocks));
      const MutableBytes some_metadata =
          metadata.first(std::min(metadata.size(), metadata_bytes(blocks)));
      if (auto error = fetch(place, some_data, some_metadata)) return error;
      data = data.subspan(some_data.size());
      metadata = metadata.subspan(some_metadata.size());
      extent.first += blocks;
      extent.blocks -= blocks;
    }
    return {};
  }

  Bytes view(Extent extent) const override {
    return file_.view({layout_.home(extent, format()).data, data_bytes(extent.blocks)});
  }

  std::error_code write(Extent extent, std::span<const Bytes> data, Bytes metadata,
                        const RegionState& state) override {
    const Region& before = look_at(extent);
    std::uint64_t size = 0;
    for (const Bytes piece : data) size += piece.size();
    ensure(size == data_bytes(extent.blocks) && metadata.size() == metadata_bytes(extent.blocks),
           "the buffers of a write fit its extent");
    if (extent.blocks == 0) return set_state(extent.region, state);
    if (auto error =
            disk_.is_reset_durable(before.reset_ticket) ? disk_.failure() : disk_.sync_journal()) {
      return error;
    }

    const Run run = before.map.first_run(extent.first, extent.blocks);
    const bool all_written = run.kind == BlockKind::written && run.blocks == extent.blocks;
    Action action = Action::write;
    if (volatile_ || in_place()) {
      if (all_written && state == before.state) {
        return put(layout_.home(extent, format()), data, metadata);
      }
      action = Action::write_in_place;
    } else if (!before.is_fresh(extent.first, extent.blocks)) {
      if (size + metadata.size() > max_spill_payload) {
        return make_error_code(std::errc::message_size);
      }
      if (auto error = all_written ? std::error_code{} : reserve_home(extent)) return error;
      action = Action::overwrite;
    }

    const std::uint64_t spill_bytes = action == Action::overwrite ? size + metadata.size() : 0;
    // `change` holds the mutex, which the analysis cannot follow into a lambda.
    const auto put_blocks = [&](Region& region, Entry& entry) UNCHECKED_LOCKING {
      if (!region.has_data) region.first_write_syncs = disk_.syncs_begun();
      region.has_data = true;
      region.reclaim = Reclaim::no;
      if (action != Action::write_in_place) {
        for (const Bytes piece : data) entry.payload_crc = crc32c(piece, entry.payload_crc);
        if (!metadata.empty()) entry.payload_crc = crc32c(metadata, entry.payload_crc);
      }
      if (auto error = put(layout_.payload(entry, format()), data, metadata)) return error;
      // Uncorrectable blocks keep their old data, which an entry must not bring back.
      const bool hides_data =
          in_place() && region.map.any(BlockKind::uncorrectable, extent.first, extent.blocks);
      return hides_data ? sync() : std::error_code{};
    };
    return change(entry_for(action, extent, state), spill_bytes, put_blocks);
  }

  std::error_code mark(Extent extent, BlockKind kind, const RegionState& state) override {
    ensure(kind != BlockKind::written, "only a write makes blocks written");
    Entry marking = entry_for(Action::mark, extent, state);
    marking.set_operand(static_cast<std::uint64_t>(kind));
    return change(marking, 0, [&](Region& region, Entry& /*entry*/) {
      if (!in_place() || !region.has_data || kind == BlockKind::uncorrectable) {
        return std::error_code{};
      }
      // If the next write keeps its entry and loses its data, these zeros are what is read.
      return disk_.erase({layout_.home(extent, format()).data, data_bytes(extent.blocks)});
    });
  }

  std::error_code set_state(RegionIndex region, const RegionState& state) override {
    return change(entry_for(Action::set_state, {region}, state), 0, no_payload);
  }

  std::error_code set_extension(RegionIndex index, Bytes extension,
                                const RegionState& state) override {
    ensure(extension.size() == blueprint_.shape.extension_bytes, "an extension is set whole");
    if (extension.empty()) return set_state(index, state);
    if (auto error = file_.reserve(layout_.share(layout_.extensions, index))) return error;
    const auto put_extension = [&](Region& /*region*/, Entry& entry) {
      entry.payload_crc = never_zero(crc32c(extension));
      return file_.write(volatile_ ? layout_.share(layout_.extensions, index).offset
                                   : layout_.payload(entry, format()).data,
                         extension);
    };
    const std::error_code error =
        change(entry_for(Action::set_extension, {index}, state), extension.size(), put_extension);
    if (volatile_ && !error) {
      Region& region = regions_.use(index);
      const Guard lock(region.mutex);
      region.extension_at = layout_.share(layout_.extensions, index).offset;
    }
    return error;
  }

  std::error_code reset(RegionIndex index, const RegionState& state) override {
    const bool must_erase = in_place() && !volatile_ && look_at({index}).has_data;
    if (auto error = change(entry_for(Action::reset, {index}, state), 0, no_payload)) return error;
    if (!must_erase) return {};
    // Writes in place carry no checksum that could tell the old contents from the new.
    if (auto error = disk_.sync()) return error;
    if (auto error = disk_.fail(disk_.erase(layout_.share(layout_.data, index)))) return error;
    return disk_.sync();
  }

  std::error_code reformat(const BlockFormat& format,
                           const std::function<RegionState(RegionIndex)>& state_of) override {
    if (!is_supported(format)) return make_error_code(std::errc::invalid_argument);
    return maintenance_.after_checkpoint([&] {
      // Once it has begun, only recovery can tell which format holds.
      const std::error_code error = disk_.fail(write_reformat(disk_, regions_, format, state_of));
      if (error) return error;
      blueprint_.format = format;
      for (BlockCount& some : allocated_) some.blocks = 0;
      return error;
    });
  }

  std::error_code sync() override { return volatile_ ? disk_.failure() : disk_.sync(); }

  bool needs_journal_sync(RegionIndex region) const override {
    return !disk_.is_reset_durable(look_at({region}).reset_ticket);
  }

  std::error_code sync_journal() override { return disk_.sync_journal(); }
  void on_maintenance_due(std::function<void()> notify) override {
    maintenance_.on_maintenance_due(std::move(notify));
  }
  bool maintain(bool reclaim) override { return maintenance_.run(reclaim); }

  std::error_code close(const Notes& notes, Bytes resume_state) override {
    const std::error_code error = volatile_ ? disk_.failure() : maintenance_.after_checkpoint([&] {
      return write_closing(notes, resume_state);
    });
    std::ignore = disk_.fail(make_error_code(std::errc::bad_file_descriptor));
    return error;
  }

 private:
  /// Blocks in a row that are read from one place, or that read as zeros.
  struct Stretch {
    std::uint32_t blocks = 0;
    std::optional<Place> place;
  };

  /// Of some of the regions, so that threads that write to different ones seldom share it.
  struct alignas(64) BlockCount {
    std::atomic<std::uint64_t> blocks = 0;
  };

  void count_blocks(RegionIndex index, std::uint64_t before, const BlockMap& now) {
    if (now.allocated() == before) return;
    allocated_[index % allocated_.size()].blocks.fetch_add(now.allocated() - before,
                                                           std::memory_order_relaxed);
  }

  const BlockFormat& format() const { return blueprint_.format; }
  std::size_t data_bytes(std::size_t blocks) const { return blocks * format().block_bytes; }
  std::size_t metadata_bytes(std::size_t blocks) const { return blocks * format().metadata_bytes; }
  /// A block and its metadata lie apart, and only the spill ring can change both at once.
  bool in_place() const { return blueprint_.shape.in_place && format().metadata_bytes == 0; }

  const Region& look_at(Extent extent) const {
    ensure(extent.region < layout_.regions &&
               data_bytes(std::size_t{extent.first} + extent.blocks) <= layout_.region_bytes,
           "an extent lies within a region");
    const Region* const region = regions_.find(extent.region);
    return region != nullptr ? *region : unused_;
  }

  Stretch locate(const Region& region, Extent extent) const REQUIRES(region.mutex) {
    const Run run = region.map.first_run(extent.first, extent.blocks);
    if (run.kind != BlockKind::written) return {run.blocks, std::nullopt};
    const auto spilled = region.spilled_within(extent.first, extent.first + run.blocks);
    if (spilled.empty()) return {run.blocks, layout_.home(extent, format())};
    const Spilled& next = spilled.front();
    if (next.first > extent.first) {
      return {next.first - extent.first, layout_.home(extent, format())};
    }
    return {std::min(run.blocks, next.end - extent.first),
            next.place.after(extent.first - next.first, format())};
  }

  std::error_code fetch(std::optional<Place> place, MutableBytes data,
                        MutableBytes metadata) const {
    if (!place) {
      zero_bytes(data);
      zero_bytes(metadata);
      return {};
    }
    if (auto error = file_.read(place->data, data)) return error;
    return metadata.empty() ? std::error_code{} : file_.read(place->metadata, metadata);
  }

  std::error_code put(Place place, std::span<const Bytes> data, Bytes metadata) {
    if (auto error = file_.writev(place.data, data)) return error;
    return metadata.empty() ? std::error_code{} : file_.write(place.metadata, metadata);
  }

  /// So that a full disk fails the write, and not the checkpoint that copies it back.
  std::error_code reserve_home(Extent extent) {
    const Place home = layout_.home(extent, format());
    if (auto error = file_.reserve({home.data, data_bytes(extent.blocks)})) return error;
    return file_.reserve({home.metadata, metadata_bytes(extent.blocks)});
  }

  /// The path of every change: room, payload, journal entry, and only then memory.
  template <typename PutPayload>
  std::error_code change(Entry entry, std::uint64_t spill_bytes, PutPayload put_payload) {
    entry.seq = look_at(entry.extent()).seq + 1;
    if (auto error = disk_.failure()) return error;
    // Only a damaged image has come so far.
    if (entry.seq > max_seq) return make_error_code(std::errc::value_too_large);
    // So that a full disk fails the change, and not the checkpoint that must record it.
    if (auto error = entry.seq == 1 ? disk_.reserve_records(entry.region) : std::error_code{}) {
      return error;
    }
    Region& region = regions_.use(entry.region);
    Guard lock(region.mutex);
    std::optional<std::uint64_t> slot;
    while (!volatile_ && !(slot = maintenance_.claim(entry, spill_bytes))) {
      lock.unlock();
      if (auto error = maintenance_.checkpoint()) return error;
      lock.lock();
    }
    if (auto error = put_payload(region, entry)) return error;
    if (auto error = slot ? file_.write(*slot, bytes_of(sealed(entry))) : std::error_code{}) {
      // After any other error, the entry may or may not be there.
      return error == std::errc::no_space_on_device ? error : disk_.fail(error);
    }
    if (entry.action == Action::reset && region.has_data) retire(region, entry.region);
    const std::uint32_t allocated = region.map.allocated();
    region.apply(entry, layout_, format());
    count_blocks(entry.region, allocated, region.map);
    if (entry.action == Action::write) region.unchecked_blocks += entry.blocks;
    if (slot) disk_.count_changes(entry.region, 1);
    lock.unlock();
    maintenance_.note_change(entry.action == Action::write ? data_bytes(entry.blocks) : 0);
    return {};
  }

  /// Ends a generation that has data, once the entry of its reset is written.
  void retire(Region& region, RegionIndex index) REQUIRES(region.mutex) {
    maintenance_.reclaim_soon(region, index);
    if (volatile_) return;
    // Recovery begins at a region's last reset.
    maintenance_.discount(data_bytes(region.unchecked_blocks));
    // If no sync has begun since the first write, nothing was promised of the old blocks, and their
    // checksums will expose any that are reused. A sync that begins from now on covers the reset.
    const std::uint64_t ticket = disk_.take_ticket();
    if (region.first_write_syncs != disk_.syncs_begun()) region.reset_ticket = ticket;
  }

  std::error_code write_closing(const Notes& notes, Bytes resume_state) {
    maintenance_.reclaim_all();
    // What these hold is stale, so it does no harm where it cannot be punched.
    for (const Range area :
         {layout_.journal.after(least_journal_bytes), layout_.spill, layout_.reserve}) {
      std::ignore = file_.punch(area);
    }
    const Range kept = layout_.journal.first(least_journal_bytes);
    std::ignore = file_.write(kept.offset, Buffer(kept.size));

    std::error_code resume_error = file_.resize(layout_.resume_offset() + resume_state.size());
    if (!resume_error) resume_error = disk_.write_vital(layout_.resume_offset(), resume_state);
    if (resume_error) resume_state = {};
    reserve_while_closed(file_, layout_);
    if (auto error = disk_.sync()) return error;
    const std::error_code error = disk_.update_state([&](ImageState& state) {
      state.phase = Phase::closed;
      state.notes = notes;
      state.resume_bytes = resume_state.size();
      state.resume_crc = crc32c(resume_state);
    });
    return error ? error : resume_error;
  }

  Disk disk_;
  File& file_;
  const Layout& layout_;
  Blueprint blueprint_;
  Buffer resume_state_;
  Losses losses_;
  bool was_clean_;
  bool volatile_;
  RegionTable regions_;
  Region unused_;
  Maintenance maintenance_;
  std::array<BlockCount, 64> allocated_;
};

}  // namespace

void create(File& file, const Blueprint& blueprint) { write_label(file, blueprint); }

void create(const std::filesystem::path& path, const Blueprint& blueprint, bool overwrite) {
  create_file(path, overwrite, [&](File& file) { create(file, blueprint); });
}

std::unique_ptr<Store> open_vetted(std::unique_ptr<File> file, const Vetter& vet) {
  Label label = read_label(*file);
  return std::make_unique<ImageStore>(std::move(file), std::move(label), vet);
}

std::unique_ptr<Store> open(std::unique_ptr<File> file) {
  return open_vetted(std::move(file), [](const Store& /*image*/) {});
}

std::unique_ptr<Store> open(const std::filesystem::path& path) {
  return open(open_file(path, Access::read_write));
}

std::unique_ptr<Store> open_read_only(const std::filesystem::path& path) {
  return open(make_overlay_file(open_file(path, Access::read_only)));
}

std::unique_ptr<Store> create_in_memory(const Blueprint& blueprint) {
  std::unique_ptr<File> file = make_memory_file();
  create(*file, blueprint);
  return open(std::move(file));
}

}  // namespace furrow::store
