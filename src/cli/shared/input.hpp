#pragma once

#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/unique_fd.hpp"
#include "cli/framework/command.hpp"

namespace furrow::cli {

/// The data that a command sends: the text of --data, a --file, or else standard input.
class Input {
 public:
  /// --data and --file, after `own`.
  static std::vector<Option> options(std::vector<Option> own);

  /// Throws Error or UsageError.
  explicit Input(const Arguments& arguments);

  /// Fills `buffer`, unless the data ends first, and returns how many bytes it gave.
  std::size_t read(MutableBytes buffer);

 private:
  std::string text_;
  UniqueFd file_;
  std::string name_ = "standard input";
};

}  // namespace furrow::cli
