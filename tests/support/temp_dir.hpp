#pragma once

#include <cstdlib>
#include <filesystem>
#include <string>

#include "base/error.hpp"
#include "base/pinned.hpp"

namespace furrow::test {

/// A new directory, removed with all that is in it.
class TempDir : Pinned {
 public:
  TempDir() {
    std::string name = std::filesystem::temp_directory_path() / "furrow-test-XXXXXX";
    if (::mkdtemp(name.data()) == nullptr) throw_errno("cannot make a temporary directory");
    path_ = name;
  }
  ~TempDir() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

}  // namespace furrow::test
