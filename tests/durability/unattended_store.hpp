#pragma once

#include "store/store.hpp"

namespace furrow::test {

/// A store whose maintenance the drive's background thread cannot reach. A test does it on the
/// inner store when it chooses, so a seed always makes the same calls, and no two calls to the disk
/// overlap.
class UnattendedStore final : public store::Store {
 public:
  using Extent = store::Extent;
  using Index = store::RegionIndex;
  using State = store::RegionState;

  explicit UnattendedStore(std::unique_ptr<Store> inner) : inner_(std::move(inner)) {}

  void on_maintenance_due(std::function<void()> /*notify*/) override {}
  bool maintain(bool /*reclaim*/) override { return false; }

  const store::Blueprint& blueprint() const override { return inner_->blueprint(); }
  bool is_volatile() const override { return inner_->is_volatile(); }
  bool was_closed_cleanly() const override { return inner_->was_closed_cleanly(); }
  const store::Losses& losses() const override { return inner_->losses(); }
  std::error_code read_only_cause() const override { return inner_->read_only_cause(); }
  std::string check_file() override { return inner_->check_file(); }
  Buffer take_resume_state() override { return inner_->take_resume_state(); }
  store::Notes notes() const override { return inner_->notes(); }
  std::error_code set_notes(const store::Notes& notes) override { return inner_->set_notes(notes); }
  State state(Index region) const override { return inner_->state(region); }
  std::error_code read_extension(Index region, MutableBytes extension) const override {
    return inner_->read_extension(region, extension);
  }
  store::Run first_run(Extent extent) const override { return inner_->first_run(extent); }
  std::uint64_t allocated_blocks() const override { return inner_->allocated_blocks(); }
  std::error_code read(Extent extent, MutableBytes data, MutableBytes metadata) const override {
    return inner_->read(extent, data, metadata);
  }
  std::error_code write(Extent extent, std::span<const Bytes> data, Bytes metadata,
                        const State& state) override {
    return inner_->write(extent, data, metadata, state);
  }
  std::error_code mark(Extent extent, store::BlockKind kind, const State& state) override {
    return inner_->mark(extent, kind, state);
  }
  std::error_code set_state(Index region, const State& state) override {
    return inner_->set_state(region, state);
  }
  std::error_code set_extension(Index region, Bytes extension, const State& state) override {
    return inner_->set_extension(region, extension, state);
  }
  std::error_code reset(Index region, const State& state) override {
    return inner_->reset(region, state);
  }
  std::error_code reformat(const store::BlockFormat& format,
                           const std::function<State(Index)>& state_of) override {
    return inner_->reformat(format, state_of);
  }
  std::error_code sync() override { return inner_->sync(); }
  bool needs_journal_sync(Index region) const override {
    return inner_->needs_journal_sync(region);
  }
  std::error_code sync_journal() override { return inner_->sync_journal(); }
  std::error_code close(const store::Notes& notes, Bytes resume_state) override {
    return inner_->close(notes, resume_state);
  }

 private:
  std::unique_ptr<Store> inner_;
};

}  // namespace furrow::test
