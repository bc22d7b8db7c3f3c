#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace furrow::crash {

/// What a power cut may do to changes that are not durable. docs/crashtest.md defines each.
enum class Liberty : std::uint8_t { lose = 1, tear = 2, reorder = 4, undo = 8, finish = 16 };

/// In the order of their bits.
inline constexpr std::array<std::string_view, 5> liberty_names = {"lose", "tear", "reorder", "undo",
                                                                  "finish"};

struct Liberties {
  std::uint8_t bits = 0;

  /// From "lose,tear", or "none". Throws UsageError.
  static Liberties parse(std::string_view text);

  bool has(Liberty liberty) const { return (bits & static_cast<std::uint8_t>(liberty)) != 0; }
  void add(Liberty liberty) { bits |= static_cast<std::uint8_t>(liberty); }
  void add(Liberties more) { bits |= more.bits; }
  bool includes(Liberties other) const { return (other.bits & ~bits) == 0; }
  /// Fewer are simpler, and of as many, those that come first.
  bool is_simpler_than(Liberties other) const;
  std::vector<std::string_view> names() const;
  /// As parse takes it.
  std::string text() const;

  bool operator==(const Liberties&) const = default;
};

inline constexpr Liberties default_liberties{0x0f};
inline constexpr Liberties all_liberties{0x1f};

}  // namespace furrow::crash
