#pragma once

#include "crashtest/search/report.hpp"

namespace furrow::cli {

/// On standard error: one line that is rewritten and at last wiped if that is a terminal, and
/// otherwise a line every few seconds.
class SearchProgress : Pinned {
 public:
  SearchProgress();
  ~SearchProgress();

  void note(const crashtest::Coverage& coverage);

 private:
  bool rewrites_;
  bool has_line_ = false;
  double next_seconds_;
};

}  // namespace furrow::cli
