#pragma once

// A second opinion on the drive, written from the specifications and sharing none of its rules.
// It is naive on purpose: every block is in memory, and every count is a scan.

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "model/block_format.hpp"
#include "model/step.hpp"
#include "profile/profile.hpp"

namespace furrow::model {

using nvme::Lba;
using nvme::Status;
using nvme::ZoneState;

struct Block {
  enum class Kind : std::uint8_t { unwritten, written, uncorrectable };

  Kind kind = Kind::unwritten;
  Buffer bytes;
};

struct Recommendation {
  std::uint8_t limit = 0;
  std::optional<std::uint64_t> expires;  ///< In seconds
};

struct Zone {
  Lba start = 0;
  std::uint64_t capacity = 0;
  ZoneState state = ZoneState::empty;
  Lba pointer = 0;
  std::vector<Block> blocks;

  Buffer extension;  ///< Empty if there is none
  bool zrwa = false;
  bool finished_by_controller = false;
  /// To reset if the zone is Full, to finish if it is active.
  std::optional<Recommendation> recommendation;

  std::optional<nvme::Fault> fault_at_next_send;
  std::optional<std::uint64_t> next_capacity;

  Lba end() const { return start + capacity; }
  bool holds_data() const;
};

/// One zoned namespace behind one controller that has the Zone Descriptor Changed event enabled.
class Model {
 public:
  explicit Model(profile::Profile profile);

  /// `data` is what the host sends with the step.
  Outcome apply(const Step& step, Bytes data);

  /// As the drive was made: format() has the sizes and protection of its blocks now.
  const profile::Profile& profile() const { return profile_; }
  const BlockFormat& format() const { return format_; }
  const std::vector<Zone>& zones() const { return zones_; }
  bool write_protected() const { return protection_ != nvme::WriteProtection::none; }
  std::uint64_t in_blocks(std::uint64_t bytes) const { return bytes / format_.data_bytes; }
  std::uint64_t zone_size() const { return in_blocks(profile_.zone_size); }
  std::uint64_t size() const { return zone_size() * zones_.size(); }
  /// What a read of the block gives if it succeeds, at any LBA.
  Buffer contents(Lba lba) const;

 private:
  Zone& zone_at(Lba lba) { return zones_.at(lba / zone_size()); }
  const Zone& zone_at(Lba lba) const { return zones_.at(lba / zone_size()); }
  Block& block_at(Lba lba) { return zone_at(lba).blocks.at(lba % zone_size()); }
  const Block& block_at(Lba lba) const { return zone_at(lba).blocks.at(lba % zone_size()); }
  bool in_range(Lba lba, std::uint64_t blocks) const {
    return lba < size() && blocks <= size() - lba;
  }

  // model_blocks.cpp
  Outcome access(const nvme::BlockCommand& command, Bytes data);
  Status check_fields(const nvme::BlockCommand& command) const;
  Outcome read(const nvme::BlockCommand& command, Bytes data) const;
  Status check_readable(Lba lba, std::uint64_t blocks) const;
  Status check_contents(Lba lba, std::uint32_t blocks, const nvme::ProtectionRequest& tags) const;
  Outcome write(const nvme::BlockCommand& command, Bytes data);
  Status check_writable(Lba lba, std::uint64_t blocks) const;
  /// `verdict` is what came of getting the blocks: none is stored unless it is success.
  Status store(Lba lba, std::uint64_t length, const std::vector<Block>& blocks, Status verdict);
  Outcome copy(const CopyStep& step);
  Status gather(const CopyStep& step, std::vector<Block>& blocks) const;
  Status manage_dataset(const DatasetStep& step);

  // model_zones.cpp
  std::size_t count(bool (*matches)(const Zone&)) const;
  Status check_resources(const Zone& zone, ZoneState wanted) const;
  void move(Zone& zone, ZoneState state);
  void open_implicitly(Zone& zone);
  Outcome send(const nvme::ZoneSend& command, Bytes data);
  Status check_fields(const nvme::ZoneSend& command) const;
  Outcome send_to_all(const nvme::ZoneSend& command);
  Outcome send_to(Zone& zone, const nvme::ZoneSend& command, Bytes data);
  Status flush_zrwa(Zone& zone, Lba last);
  Outcome report(const nvme::ZoneReceive& command) const;

  // model.cpp
  void lay_out_zones();
  Status set_feature(const nvme::SetFeatures& command);
  bool offers(FormatStep step) const;
  Status reformat(FormatStep step);
  Outcome read_changed_zones(ReadChangedZones step);
  Status wait(Wait step);
  Status interrupt(Interruption kind);
  Status inject(const nvme::Inject& command);
  Status inject_at_block(const nvme::Inject& command);
  Status check_injection(const Zone& zone, const nvme::Inject& command) const;
  Status strike_if_armed(Zone& zone);
  void finish_by_controller(Zone& zone);
  void announce(const Zone& zone);

  profile::Profile profile_;
  BlockFormat format_;
  std::vector<Zone> zones_;
  std::set<Lba> write_errors_;
  nvme::WriteProtection protection_ = nvme::WriteProtection::none;
  bool dulbe_ = false;
  std::uint64_t now_ = 0;  ///< In seconds

  std::set<Lba> changed_zones_;
  /// An event masks the next ones until the host clears the log (Base 2.0 §5.2).
  bool event_masked_ = false;
  bool event_raised_ = false;
};

}  // namespace furrow::model
