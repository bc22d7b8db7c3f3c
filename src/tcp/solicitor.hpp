#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tcp/pdu.hpp"
#include "tcp/stream_buffer.hpp"

namespace furrow::tcp {

/// The controller's side of R2T and H2CData (NVMe/TCP 1.0 §3.3.2.2). Commands get their R2T in the
/// order they came, each for all of its data, as room in one bounded arena allows.
class Solicitor {
 public:
  static constexpr std::size_t max_transfers = 32;

  /// A command whose data has all arrived. The data lasts until the next call of solicit or trim.
  struct Delivery {
    nvme::Command command;
    MutableBytes data;
    bool intact = true;  ///< Every data digest was right
  };

  explicit Solicitor(std::uint32_t arena_bytes) : arena_bytes_(arena_bytes) {}

  /// The length in the command's SGL descriptor is from 1 to the arena's size.
  void add(const nvme::Command& command) { waiting_.push_back(command); }
  /// Appends to `output` an R2T for each waiting command that there is now room for.
  void solicit(StreamBuffer& output, const Format& format);

  /// What is wrong with this H2CData header, if anything.
  std::optional<Fault> check(const Transfer& header) const;
  /// Takes the data of a PDU that passed check.
  std::optional<Delivery> receive(const Transfer& header, Bytes data, bool intact);

  bool awaits_data() const { return !granted_.empty(); }
  std::size_t memory() const { return arena_.capacity(); }
  /// Gives back the arena, if no transfer is using it.
  void trim();

 private:
  struct Grant {
    nvme::Command command;
    std::uint32_t start = 0;  ///< In the arena
    std::uint32_t received = 0;
    std::uint16_t tag = 0;
    bool intact = true;
  };

  /// Null if there is no room.
  const Grant* grant(const nvme::Command& command);

  std::uint32_t arena_bytes_;
  StreamBuffer arena_;  // Only its room is used
  std::vector<nvme::Command> waiting_;
  std::vector<Grant> granted_;  // By start
  std::uint16_t last_tag_ = 0;
};

}  // namespace furrow::tcp
