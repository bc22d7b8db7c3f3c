#pragma once

// Zone Management Send and Receive, and the zone descriptor (ZNS 1.1 §3.4.2, §3.4.3).

#include <array>
#include <cstdint>
#include <string_view>

#include "nvme/command.hpp"

namespace furrow::nvme {

using ZoneIndex = std::uint32_t;

enum class ZoneState : std::uint8_t {
  empty = 0x1,
  implicitly_opened = 0x2,
  explicitly_opened = 0x3,
  closed = 0x4,
  read_only = 0xd,
  full = 0xe,
  offline = 0xf,
};

inline constexpr std::array zone_states = {ZoneState::empty,
                                           ZoneState::implicitly_opened,
                                           ZoneState::explicitly_opened,
                                           ZoneState::closed,
                                           ZoneState::full,
                                           ZoneState::read_only,
                                           ZoneState::offline};

constexpr bool is_open(ZoneState state) {
  return state == ZoneState::implicitly_opened || state == ZoneState::explicitly_opened;
}
constexpr bool is_active(ZoneState state) { return is_open(state) || state == ZoneState::closed; }
constexpr bool has_failed(ZoneState state) {
  return state == ZoneState::read_only || state == ZoneState::offline;
}
constexpr bool has_write_pointer(ZoneState state) {
  return state == ZoneState::empty || is_active(state);
}

/// "implicitly-opened", or "unknown".
std::string_view name(ZoneState state);

enum class ZoneAction : std::uint8_t {
  close = 0x01,
  finish = 0x02,
  open = 0x03,
  reset = 0x04,
  offline = 0x05,
  set_extension = 0x10,
  flush_zrwa = 0x11,
};

/// "set-extension", or "unknown".
std::string_view name(ZoneAction action);

struct ZoneSend {
  /// In completion dword 0.
  static constexpr std::uint64_t capacity_changed = 1;

  NamespaceId nsid = 0;
  Lba lba = 0;  ///< The zone's first block; for flush_zrwa, the last block to flush
  ZoneAction action = ZoneAction::close;
  bool select_all = false;
  bool allocate_zrwa = false;

  Command encode() const;
  static ZoneSend decode(const Command& command);
};

enum class ReportKind : std::uint8_t { plain = 0, extended = 1 };

enum class ReportFilter : std::uint8_t {
  all = 0,
  empty = 1,
  implicitly_opened = 2,
  explicitly_opened = 3,
  closed = 4,
  full = 5,
  read_only = 6,
  offline = 7,
  attention = 9,  ///< Reset or finish recommended, or finished by the controller
};

struct ZoneReceive {
  NamespaceId nsid = 0;
  Lba lba = 0;
  std::uint64_t bytes = 0;
  ReportKind kind = ReportKind::plain;
  ReportFilter filter = ReportFilter::all;
  bool partial = false;

  Command encode() const;
  static ZoneReceive decode(const Command& command);
};

struct ZoneReportHeader {
  std::uint64_t zones = 0;
  std::array<std::uint8_t, 56> reserved8{};
};
static_assert(sizeof(ZoneReportHeader) == 64 && Plain<ZoneReportHeader>);

/// The bits of Zone Attributes.
namespace attribute {
inline constexpr std::uint8_t finished_by_controller = 1U << 0;
inline constexpr std::uint8_t finish_recommended = 1U << 1;
inline constexpr std::uint8_t reset_recommended = 1U << 2;
inline constexpr std::uint8_t zrwa = 1U << 3;
inline constexpr std::uint8_t extension = 1U << 7;
}  // namespace attribute

struct ZoneDescriptor {
  static constexpr std::uint8_t sequential_write_required = 2;

  std::uint8_t type = 0;
  std::uint8_t state_field = 0;
  std::uint8_t attributes = 0;
  std::uint8_t attributes_information = 0;
  std::uint32_t reserved4 = 0;
  std::uint64_t capacity = 0;
  Lba start = 0;
  Lba write_pointer = 0;
  std::array<std::uint8_t, 32> reserved32{};

  ZoneState state() const { return static_cast<ZoneState>(state_field >> 4); }
  void set_state(ZoneState state) { state_field = static_cast<std::uint8_t>(at_bit(state, 4)); }
  bool has(std::uint8_t attribute) const { return (attributes & attribute) != 0; }
  /// Which of the four limits applies to each recommendation.
  unsigned finish_limit() const { return bits(attributes_information, 1, 0); }
  unsigned reset_limit() const { return bits(attributes_information, 3, 2); }

  bool operator==(const ZoneDescriptor&) const = default;
};
static_assert(sizeof(ZoneDescriptor) == 64 && Plain<ZoneDescriptor>);

/// Extension sizes are multiples of this.
inline constexpr std::uint32_t extension_unit = 64;

}  // namespace furrow::nvme
