#pragma once

// Typed admin commands (Base 2.0 §5) and asynchronous events.

#include <cstdint>

#include "nvme/command.hpp"

namespace furrow::nvme {

/// The CNS field: which structure Identify returns.
enum class Cns : std::uint8_t {
  name_space = 0x00,
  controller = 0x01,
  active_namespaces = 0x02,
  namespace_descriptors = 0x03,
  command_set_namespace = 0x05,
  command_set_controller = 0x06,
  command_set_active_namespaces = 0x07,
  independent_namespace = 0x08,
  allocated_namespaces = 0x10,
  allocated_namespace = 0x11,
  attached_controllers = 0x12,
  controllers = 0x13,
  command_set_allocated_namespaces = 0x1a,
  command_set_allocated_namespace = 0x1b,
  command_sets = 0x1c,
};

struct Identify {
  static constexpr std::size_t bytes = 4096;

  Cns cns = Cns::controller;
  NamespaceId nsid = 0;
  CommandSet command_set = CommandSet::nvm;
  std::uint16_t first_controller = 0;  ///< Of a Controller List

  Command encode() const;
  static Identify decode(const Command& command);
};

enum class LogPage : std::uint8_t {
  supported_pages = 0x00,
  errors = 0x01,
  smart = 0x02,
  firmware = 0x03,
  changed_namespaces = 0x04,
  effects = 0x05,
  feature_effects = 0x12,
  discovery = 0x70,
  sanitize = 0x81,
  changed_zones = 0xbf,
};

struct GetLogPage {
  LogPage page = LogPage::errors;
  NamespaceId nsid = all_namespaces;
  std::uint64_t bytes = 0;
  std::uint64_t offset = 0;
  bool retain_event = false;
  bool offset_is_index = false;
  CommandSet command_set = CommandSet::nvm;

  Command encode() const;
  static GetLogPage decode(const Command& command);
};

enum class Feature : std::uint8_t {
  arbitration = 0x01,
  power_management = 0x02,
  temperature_threshold = 0x04,
  error_recovery = 0x05,
  write_cache = 0x06,
  queue_count = 0x07,
  write_atomicity = 0x0a,
  event_configuration = 0x0b,
  keep_alive_timer = 0x0f,
  sanitize_config = 0x17,
  command_set_profile = 0x19,
  write_protection = 0x84,
};

/// In the Error Recovery feature: reading an unwritten block is an error.
inline constexpr std::uint32_t dulbe = 1U << 16;

enum class WriteProtection : std::uint8_t { none, on, until_power_cycle, permanent };

enum class FeatureSelect : std::uint8_t { current, initial, saved, capabilities };

struct GetFeatures {
  Feature feature = Feature::arbitration;
  NamespaceId nsid = 0;
  FeatureSelect select = FeatureSelect::current;
  std::uint32_t argument = 0;

  Command encode() const;
  static GetFeatures decode(const Command& command);
};

struct SetFeatures {
  Feature feature = Feature::arbitration;
  NamespaceId nsid = 0;
  std::uint32_t value = 0;
  bool save = false;

  Command encode() const;
  static SetFeatures decode(const Command& command);
};

struct Format {
  NamespaceId nsid = 0;
  std::uint8_t lba_format = 0;
  bool extended_blocks = false;  ///< Metadata travels after each block's data
  std::uint8_t protection_type = 0;
  bool protection_first = false;
  std::uint8_t secure_erase = 0;

  Command encode() const;
  static Format decode(const Command& command);
};

struct Abort {
  /// In completion dword 0.
  static constexpr std::uint64_t not_aborted = 1;

  std::uint16_t queue = 0;
  std::uint16_t command_id = 0;

  Command encode() const;
  static Abort decode(const Command& command);
};

/// Bits of OAES and of the Asynchronous Event Configuration feature.
namespace event_bit {
inline constexpr std::uint32_t temperature = 1U << 1;
inline constexpr std::uint32_t critical_warnings = 0xff;
inline constexpr std::uint32_t namespace_changed = 1U << 8;
inline constexpr std::uint32_t endurance_group_changed = 1U << 14;
inline constexpr std::uint32_t zone_changed = 1U << 27;
inline constexpr std::uint32_t discovery_log_changed = 1U << 31;
}  // namespace event_bit

/// What completes an Asynchronous Event Request.
struct Event {
  std::uint8_t type = 0;
  std::uint8_t information = 0;
  LogPage page = LogPage::errors;
  NamespaceId nsid = 0;

  static constexpr Event temperature() { return {1, 0x01, LogPage::smart}; }
  static constexpr Event namespace_changed() { return {2, 0x00, LogPage::changed_namespaces}; }
  static constexpr Event sanitized() { return {6, 0x01, LogPage::sanitize}; }
  static constexpr Event sanitized_with_deallocation() { return {6, 0x02, LogPage::sanitize}; }
  static constexpr Event zone_changed(NamespaceId nsid) {
    return {2, 0xef, LogPage::changed_zones, nsid};
  }

  std::uint64_t encode() const;
  static Event decode(std::uint64_t result);
  bool operator==(const Event&) const = default;
};

}  // namespace furrow::nvme
