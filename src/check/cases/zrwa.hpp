#pragma once
// What the files of TP 4076b's cases share.

#include "check/case.hpp"
#include "check/rig.hpp"

namespace furrow::check::zrwa {

namespace clause {
inline constexpr std::string_view states = "TP 4076b §2.1.1.3";
inline constexpr std::string_view reopening = "TP 4076b §2.1.1.3.4";
inline constexpr std::string_view resources = "TP 4076b §2.1.1.4.1";
inline constexpr std::string_view send = "TP 4076b §3.4.3";
inline constexpr std::string_view allocation = "TP 4076b §3.4.3.1.3.TBD";
inline constexpr std::string_view flush_range = "TP 4076b §3.4.3.1.TBD";
inline constexpr std::string_view identify = "TP 4076b §4.1.5.1";
inline constexpr std::string_view area = "TP 4076b §5.TBD";
inline constexpr std::string_view flushing = "TP 4076b §5.TBD.1";
inline constexpr std::string_view implicit_flush = "TP 4076b §5.TBD.3";
}  // namespace clause

/// A zone with a ZRWA.
struct Window : Zone {
  std::uint64_t size = 0;     ///< ZRWASZ
  std::uint64_t granule = 0;  ///< ZRWAFG
};

// Setting up. These use as few rules as they can, and skip the case if the drive breaks one.

/// Explicitly opened and unwritten, in a zone with room for so many ZRWAs end to end.
Window open_window(Rig& rig, std::uint64_t room = 1);
/// As open_window, in a zone that the case has taken.
Window open_window_in(Rig& rig, const Zone& taken, std::uint64_t room = 1);
/// Closed, with its first block written.
Window closed_window(Rig& rig, std::uint64_t room = 1);
/// Brings the write pointer from the zone's start to `offset`, a multiple of the granule, by
/// implicit flushes. It writes one block for each ZRWA's worth, the last at the ZRWA's new end.
void slide(Rig& rig, const Window& zone, std::uint64_t offset);
/// Slides until the ZRWA ends where the zone's capacity does.
void slide_to_end(Rig& rig, const Window& zone);
/// Writes `blocks` from `offset`, in as many commands as it takes.
void write_span(Rig& rig, const Zone& zone, std::uint64_t offset, std::uint64_t blocks);

void expect_zrwa(Rig& rig, const Zone& zone, bool valid);
/// Or Closed, as the controller may make it at any time.
void expect_implicitly_opened(Rig& rig, const Zone& zone);

void add_identify_cases(Cases& cases);
void add_allocation_cases(Cases& cases);
void add_release_cases(Cases& cases);
void add_write_cases(Cases& cases);
void add_flush_cases(Cases& cases);
void add_reallocation_cases(Cases& cases);

}  // namespace furrow::check::zrwa
