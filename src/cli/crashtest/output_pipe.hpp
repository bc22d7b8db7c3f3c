#pragma once

#include <functional>
#include <string_view>

#include "base/unique_fd.hpp"

namespace furrow::cli {

/// What a program prints into. Unlike a file, it can be opened again as /dev/stdout without loss.
class OutputPipe {
 public:
  /// Throws Error.
  OutputPipe();

  int reading_end() const { return reading_.get(); }
  int writing_end() const { return writing_.get(); }
  /// Passes on all that was written before the call, and does not wait for more.
  void drain(const std::function<void(std::string_view)>& take) const;

 private:
  UniqueFd reading_;
  UniqueFd writing_;
};

}  // namespace furrow::cli
