#pragma once

// Connect and the controller properties (Base 2.0 §3.1.3, §6).

#include <array>
#include <cstdint>
#include <string_view>

#include "base/uuid.hpp"
#include "nvme/command.hpp"
#include "nvme/identify.hpp"

namespace furrow::nvme {

inline constexpr std::string_view discovery_nqn = "nqn.2014-08.org.nvmexpress.discovery";
inline constexpr std::size_t max_nqn_bytes = 223;

/// Whether `nqn` has the form of Base 2.0 §4.5, as far as a target can tell.
bool is_valid_nqn(std::string_view nqn);

enum class FabricsType : std::uint8_t {
  property_set = 0,
  connect = 1,
  property_get = 4,
  authentication_send = 5,
  authentication_receive = 6,
};

inline FabricsType fabrics_type(const Command& command) {
  return bits<FabricsType>(command.nsid, 7, 0);
}

inline bool is_connect(const Command& command) {
  return command.is(AdminOpcode::fabrics) && fabrics_type(command) == FabricsType::connect;
}

struct Connect {
  std::uint16_t record_format = 0;
  std::uint16_t queue = 0;
  std::uint32_t entries = 0;
  bool disable_flow_control = false;
  std::uint32_t keep_alive_ms = 0;

  Command encode() const;
  static Connect decode(const Command& command);
};

struct ConnectData {
  static constexpr std::uint16_t any_controller = 0xffff;

  Uuid host_id{};
  std::uint16_t controller_id = any_controller;
  Reserved<238> reserved18{};
  std::array<char, 256> subsystem_nqn{};
  std::array<char, 256> host_nqn{};
  Reserved<256> reserved768{};
};
static_assert(sizeof(ConnectData) == 1024 && Plain<ConnectData>);

/// Completion dword 0 of Connect Invalid Parameters: where the bad one is.
enum class ConnectParameter : std::uint32_t {
  queue = 42,
  entries = 44,
  host_id = 0x10000,
  controller_id = 0x10000 + 16,
  subsystem_nqn = 0x10000 + 256,
  host_nqn = 0x10000 + 512,
};

enum class Property : std::uint32_t {
  capabilities = 0x00,
  version = 0x08,
  configuration = 0x14,
  status = 0x1c,
  subsystem_reset = 0x20,
  ready_timeouts = 0x68,
};

/// Property Get or Property Set.
struct PropertyCommand {
  FabricsType type = FabricsType::property_get;
  Property property = Property::capabilities;
  std::uint32_t bytes = 4;  ///< 4 or 8; 0 for a reserved size
  std::uint64_t value = 0;

  Command encode() const;
  static PropertyCommand decode(const Command& command);
};

/// Bits of the properties.
namespace cap {
inline constexpr std::uint64_t contiguous_queues = std::uint64_t{1} << 16;
inline constexpr std::uint64_t subsystem_reset = std::uint64_t{1} << 36;
inline constexpr std::uint64_t nvm_command_set = std::uint64_t{1} << 37;
inline constexpr std::uint64_t io_command_sets = std::uint64_t{1} << 43;
inline constexpr std::uint64_t ready_with_media = std::uint64_t{1} << 59;
}  // namespace cap

namespace cc {
inline constexpr std::uint32_t enable = 1U << 0;
inline constexpr std::uint32_t command_set_mask = 7U << 4;
inline constexpr std::uint32_t all_command_sets = 6U << 4;
inline constexpr std::uint32_t page_size_mask = 15U << 7;
inline constexpr std::uint32_t arbitration_mask = 7U << 11;
inline constexpr std::uint32_t normal_shutdown = 1U << 14;
inline constexpr std::uint32_t shutdown_mask = 3U << 14;
inline constexpr std::uint32_t entry_sizes_mask = 0xffU << 16;
inline constexpr std::uint32_t standard_entry_sizes = (6U << 16) | (4U << 20);
}  // namespace cc

namespace csts {
inline constexpr std::uint32_t ready = 1U << 0;
inline constexpr std::uint32_t fatal = 1U << 1;
inline constexpr std::uint32_t shutdown_complete = 2U << 2;
inline constexpr std::uint32_t subsystem_reset_occurred = 1U << 4;
}  // namespace csts

/// Written to the subsystem_reset property, it resets the subsystem: "NVMe".
inline constexpr std::uint32_t subsystem_reset_key = 0x4e564d65;

}  // namespace furrow::nvme
