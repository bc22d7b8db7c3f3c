#pragma once

#include <functional>
#include <set>
#include <string>
#include <string_view>

namespace furrow::run {

/// What the user is told beside the program's own errors, since an errno says so little.
class Advice {
 public:
  explicit Advice(std::function<void(std::string_view)> warn) : warn_(std::move(warn)) {}

  /// At once, unless the same words have been said before.
  void warn(const std::string& warning) {
    constexpr std::size_t most_warnings = 32;
    if (warn_ && said_.size() < most_warnings && said_.insert(warning).second) warn_(warning);
  }

  /// Why a request was refused before it reached the drive. The last is told if the program fails.
  void note_refusal(std::string words) { last_refusal_ = std::move(words); }
  const std::string& last_refusal() const { return last_refusal_; }

 private:
  std::function<void(std::string_view)> warn_;
  std::set<std::string> said_;
  std::string last_refusal_;
};

}  // namespace furrow::run
