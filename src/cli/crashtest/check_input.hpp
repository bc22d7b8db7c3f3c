#pragma once

#include <string>
#include <string_view>

#include "base/unique_fd.hpp"

namespace furrow::cli {

/// The file that is each check's standard input.
class CheckInput {
 public:
  /// Throws Error.
  CheckInput();

  /// A new descriptor that reads `text`. Each text is a start of one whole, so a call costs only
  /// the difference from the last. Throws Error.
  UniqueFd open(std::string_view text);

 private:
  UniqueFd file_;
  std::string path_;
  std::size_t size_ = 0;
};

}  // namespace furrow::cli
