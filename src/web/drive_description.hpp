#pragma once

#include <string>
#include <vector>

namespace furrow::web {

/// What the page shows of a drive, but no command can ask it.
struct DriveDescription {
  struct Image {
    std::string path;
    std::string profile;
  };

  std::string nqn;
  std::string target;         ///< Where hosts reach it, as "tcp://127.0.0.1:4420"
  std::vector<Image> images;  ///< Of namespaces 1, 2, and so on
};

}  // namespace furrow::web
