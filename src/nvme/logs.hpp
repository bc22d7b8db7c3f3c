#pragma once

// The log pages (Base 2.0 §5.16.1, ZNS 1.1 §4.1.4.1).

#include <array>
#include <cstdint>

#include "nvme/command.hpp"
#include "nvme/identify.hpp"

namespace furrow::nvme {

struct ErrorLogEntry {
  std::uint64_t error_count = 0;
  std::uint16_t sq_id = 0;
  std::uint16_t command_id = 0;
  std::uint16_t status_field = 0;
  Field parameter_location{};
  Lba lba = 0;
  NamespaceId nsid = 0;
  std::uint8_t vendor_log = 0;
  std::uint8_t transport_type = 0;
  Reserved<2> reserved30{};
  std::uint64_t command_specific = 0;
  Reserved<24> reserved40{};
};
static_assert(sizeof(ErrorLogEntry) == 64 && Plain<ErrorLogEntry>);

/// A 128-bit counter.
struct WideCount {
  std::uint64_t low = 0;
  std::uint64_t high = 0;
};

struct SmartLog {
  static constexpr std::uint8_t warning_temperature = 1U << 1;
  static constexpr std::uint8_t warning_reliability = 1U << 2;
  static constexpr std::uint64_t data_unit_bytes = 512'000;

  std::uint8_t critical_warning = 0;
  std::array<std::uint8_t, 2> temperature{};  ///< Kelvin
  std::uint8_t available_spare = 0;
  std::uint8_t spare_threshold = 0;
  std::uint8_t percentage_used = 0;
  Reserved<26> reserved6{};
  WideCount data_units_read;
  WideCount data_units_written;
  WideCount read_commands;
  WideCount write_commands;
  WideCount busy_minutes;
  WideCount power_cycles;
  WideCount power_on_hours;
  WideCount unsafe_shutdowns;
  WideCount media_errors;
  WideCount error_log_entries;
  Reserved<320> reserved192{};
};
static_assert(sizeof(SmartLog) == 512 && Plain<SmartLog>);

struct FirmwareLog {
  std::uint8_t active = 0;
  Reserved<7> reserved1{};
  std::array<std::array<char, 8>, 7> revisions{};
  Reserved<448> reserved64{};
};
static_assert(sizeof(FirmwareLog) == 512 && Plain<FirmwareLog>);

/// Commands Supported and Effects.
struct EffectsLog {
  static constexpr std::uint32_t supported = 1U << 0;
  static constexpr std::uint32_t changes_blocks = 1U << 1;
  static constexpr std::uint32_t changes_namespace = 1U << 2;
  static constexpr std::uint32_t changes_inventory = 1U << 3;
  static constexpr std::uint32_t needs_quiet_namespace = 1U << 16;
  static constexpr std::uint32_t needs_quiet_subsystem = 1U << 17;

  std::array<std::uint32_t, 256> admin{};
  std::array<std::uint32_t, 256> io{};
  Reserved<2048> reserved2048{};
};
static_assert(sizeof(EffectsLog) == 4096 && Plain<EffectsLog>);

/// Supported Log Pages, or Feature Identifiers Supported and Effects: bit 0 says supported.
using SupportLog = std::array<std::uint32_t, 256>;

struct ChangedZoneLog {
  static constexpr std::uint16_t overflowed = 0xffff;

  std::uint16_t count = 0;
  Reserved<6> reserved2{};
  std::array<Lba, 511> zones{};
};
static_assert(sizeof(ChangedZoneLog) == 4096 && Plain<ChangedZoneLog>);

struct DiscoveryLogHeader {
  std::uint64_t generation = 0;
  std::uint64_t records = 0;
  std::uint16_t record_format = 0;
  Reserved<1006> reserved18{};
};
static_assert(sizeof(DiscoveryLogHeader) == 1024 && Plain<DiscoveryLogHeader>);

struct DiscoveryLogEntry {
  static constexpr std::uint8_t transport_tcp = 3;
  static constexpr std::uint8_t family_ipv4 = 1;
  static constexpr std::uint8_t family_ipv6 = 2;
  static constexpr std::uint8_t nvm_subsystem = 2;
  static constexpr std::uint8_t current_discovery_subsystem = 3;
  static constexpr std::uint16_t duplicate_information = 1;  ///< Among `flags`

  std::uint8_t transport_type = 0;
  std::uint8_t address_family = 0;
  std::uint8_t subsystem_type = 0;
  std::uint8_t transport_requirements = 0;
  std::uint16_t port_id = 0;
  std::uint16_t controller_id = 0;
  std::uint16_t admin_queue_size = 0;
  std::uint16_t flags = 0;
  Reserved<20> reserved12{};
  std::array<char, 32> service_id{};
  Reserved<192> reserved64{};
  std::array<char, 256> subsystem_nqn{};
  std::array<char, 256> address{};
  Reserved<256> transport_specific{};
};
static_assert(sizeof(DiscoveryLogEntry) == 1024 && Plain<DiscoveryLogEntry>);

}  // namespace furrow::nvme
