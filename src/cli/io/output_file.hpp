#pragma once

#include <string>
#include <string_view>

#include "base/bytes.hpp"
#include "base/unique_fd.hpp"

namespace furrow::cli {

/// A file that a flag names for output. Every such file is opened through this class, which is
/// what keeps output from replacing an image or a disk.
class OutputFile {
 public:
  /// What a flag demands of its file, besides.
  struct Rules {
    std::string_view start;  ///< What a file must begin with to be replaced, in up to 8 bytes
    std::string_view kind;   ///< What such a file is, as in "a trace"
    bool needs_reader;       ///< A pipe that nobody reads is refused, and not waited for
  };

  /// Creates the file if need be, and changes nothing in it. Throws Error.
  OutputFile(std::string_view flag, const std::string& path, const Rules& rules = {});

  int fd() const { return file_.get(); }
  bool is_regular() const { return is_regular_; }

  /// The first call drops what the file held. Throws Error.
  void write(Bytes bytes);

 private:
  std::string cannot_write_;
  UniqueFd file_;
  bool is_regular_ = false;
  bool begun_ = false;
};

/// Whether the shell has pointed this standard stream at an image.
bool leads_to_image(int stream);

}  // namespace furrow::cli
