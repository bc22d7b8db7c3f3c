#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <system_error>

#include "base/pinned.hpp"
#include "store/file/file.hpp"
#include "store/format/types.hpp"

namespace furrow::store {

/// What can be asked of an image.
class Reader : Pinned {
 public:
  virtual ~Reader() = default;

  /// With the format now in use.
  virtual const Blueprint& blueprint() const = 0;
  virtual Notes notes() const = 0;
  virtual RegionState state(RegionIndex region) const = 0;
  /// Zeros if none has been set since the last reset.
  virtual std::error_code read_extension(RegionIndex region, MutableBytes extension) const = 0;
  /// The run that `extent` begins with, no longer than it. Only one of unwritten blocks is sure to
  /// be as long as it can be.
  virtual Run first_run(Extent extent) const = 0;
  /// How many blocks of the whole image are not unwritten. It may overlap changes.
  virtual std::uint64_t allocated_blocks() const = 0;
  /// Blocks of any kind but `written` read as zeros. An empty `metadata` is not filled.
  virtual std::error_code read(Extent extent, MutableBytes data, MutableBytes metadata) const = 0;
};

/// An open image. It has no threads of its own.
///
/// Any thread may call it, but calls that name the same region must not overlap. Each change
/// takes the region's new state, and is kept or lost together with it. A change that has returned
/// survives the death of the process; after a later sync it survives loss of power too. Of the
/// changes since, each region keeps a prefix. A change that fails has changed nothing, except
/// that the blocks of a failed in-place overwrite may hold either value.
///
/// To destroy it without close leaves the image as a killed process would.
class Store : public Reader {
 public:
  /// Nothing outlives the process, so syncs and maintenance never wait for a disk.
  virtual bool is_volatile() const = 0;
  /// True for a new image too.
  virtual bool was_closed_cleanly() const = 0;
  virtual const Losses& losses() const = 0;
  /// Why changes stay in memory and never reach the image, if that is so.
  virtual std::error_code read_only_cause() const = 0;
  /// A warning, if another program has deleted, moved or written over the file. After the last of
  /// those, every change fails.
  virtual std::string check_file() = 0;
  /// Hands over what the last close left, or nothing if it was not clean.
  virtual Buffer take_resume_state() = 0;
  /// Durable on return.
  virtual std::error_code set_notes(const Notes& notes) = 0;

  /// Where in memory these blocks are likely to lie, or nothing. As with File::view, it is only for
  /// prefetching. It may overlap changes of their region.
  virtual Bytes view(Extent /*extent*/) const { return {}; }

  /// `data` comes in pieces of whole blocks. `metadata` is that of all the blocks, in a row.
  virtual std::error_code write(Extent extent, std::span<const Bytes> data, Bytes metadata,
                                const RegionState& state) = 0;
  /// Gives blocks any kind but `written`.
  virtual std::error_code mark(Extent extent, BlockKind kind, const RegionState& state) = 0;
  virtual std::error_code set_state(RegionIndex region, const RegionState& state) = 0;
  virtual std::error_code set_extension(RegionIndex region, Bytes extension,
                                        const RegionState& state) = 0;
  /// Makes every block unwritten and drops the extension, at a cost that ignores how many.
  virtual std::error_code reset(RegionIndex region, const RegionState& state) = 0;
  /// Resets every region to the state that `state_of` gives and switches format. Durable on
  /// return, and no copy of a block or an extension is left in the file. No call that names a
  /// region may overlap it.
  virtual std::error_code reformat(const BlockFormat& format,
                                   const std::function<RegionState(RegionIndex)>& state_of) = 0;

  /// Makes every change so far durable. Once it has failed, it and every change fail for good.
  virtual std::error_code sync() = 0;
  /// Whether the region's last reset must reach the disk before its blocks are written again.
  /// A write sees to that itself; calling sync_journal beforehand takes the wait off its path.
  virtual bool needs_journal_sync(RegionIndex region) const = 0;
  virtual std::error_code sync_journal() = 0;

  /// Sets what is called, on the thread of a change, when there comes to be work for maintain.
  virtual void on_maintenance_due(std::function<void()> notify) = 0;
  /// Takes a checkpoint if one is due. With `reclaim`, also gives back the disk space of regions
  /// that were reset before the previous such call and are still unused. Returns whether
  /// there is space left to give back. If nobody calls this, changes do what they must themselves.
  virtual bool maintain(bool reclaim) = 0;

  /// Makes everything durable, gives space back and marks the image clean. The last call. If
  /// only the resume state cannot be written, the image is clean without one, and the error is
  /// returned.
  virtual std::error_code close(const Notes& notes, Bytes resume_state) = 0;
};

/// These throw Error with the cause, and leave a file that they refuse as it was.
void create(const std::filesystem::path& path, const Blueprint& blueprint, bool overwrite);
std::unique_ptr<Store> open(const std::filesystem::path& path);
std::unique_ptr<Store> create_in_memory(const Blueprint& blueprint);

/// The same over any File, which for create must be empty.
void create(File& file, const Blueprint& blueprint);
std::unique_ptr<Store> open(std::unique_ptr<File> file);
/// Sees an image's blueprint, notes and region states as recovered, before anything is written.
/// It refuses the image by throwing.
using Vetter = std::function<void(const Store&)>;
std::unique_ptr<Store> open_vetted(std::unique_ptr<File> file, const Vetter& vet);
/// Opens and recovers an image without touching it: every change stays in memory.
std::unique_ptr<Store> open_read_only(const std::filesystem::path& path);

}  // namespace furrow::store
