#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace furrow::check {

class Rig;

enum class Access : std::uint8_t {
  reads,
  writes,
  creates,    ///< It changes only namespaces that it has created itself
  sanitizes,  ///< It may erase every namespace
};

/// One rule, and the way to see whether a drive keeps it.
struct Case {
  std::string id;           ///< As "zrwa.flush.misaligned". Scripts rely on it
  std::string_view clause;  ///< As "TP 4076b §5.TBD.3"
  std::string rule;         ///< One sentence
  std::function<void(Rig&)> run;
  Access access = Access::writes;
};

using Cases = std::vector<Case>;

/// In the order that they run.
Cases all_cases();

}  // namespace furrow::check
