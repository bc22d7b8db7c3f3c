#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace furrow::web {

/// What the page shows of a drive, but no command can ask it.
struct DriveDescription {
  struct Image {
    std::uint32_t nsid = 0;
    std::string path;
    std::string profile;
  };

  std::string nqn;
  std::string target;         ///< Where hosts reach it, as "tcp://127.0.0.1:4420"
  std::vector<Image> images;  ///< Of the attached namespaces; the site keeps it up to date
};

}  // namespace furrow::web
